"""How pauses and hops move the peak of a front (Fig. 7a)."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.validation.experiments.claims import Claim, difference
from locust_bench.validation.experiments.experiment import Found, by_reading
from locust_bench.validation.experiments.hopper.ensembles import READINGS, Ensemble
from locust_bench.validation.experiments.hopper.fronts import FIG_7A, HOPS, PAUSES, label_of
from locust_bench.validation.experiments.hopper.profiles import Profile
from locust_bench.validation.experiments.hopper.watching import follow_band

_MEASURES = {"minutes_to_peak": "Minutes to the peak", "height": "Locusts at the peak"}


class Trends(Ensemble):
    name, title, size = "trends", "Pauses, hops and the peak (Fig. 7a)", (10, 2.9)
    caption = (
        "Each dot is the peak of one run. Even at the full level these bands are shrunk, and only "
        "the first reading has the paper's 50 runs."
    )
    settings = tuple((*FIG_7A, *each) for each in itertools.product(HOPS, PAUSES))
    readings, protocol = READINGS, staticmethod(follow_band)

    def shrink_and_runs(self, reading: str) -> tuple[int, int]:
        return self.shrink, 50 if self.full and reading == READINGS[0] else 6

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        for measure, what in _MEASURES.items():
            change = difference(*(_by_run(found, measure, HOPS, [each]) for each in PAUSES))
            published, limits = (
                ("more", (0, np.inf)) if measure == "height" else ("fewer", (-np.inf, 0))
            )
            yield Claim(
                "Fig. 7a", f"{what}: shorter pauses less longer", published, change, *limits
            )
            change = difference(*(_by_run(found, measure, [each], PAUSES) for each in HOPS[::-1]))
            yield Claim("Fig. 7a", f"{what}: hops of 0.2 less 0.1", "fewer", change, high=0)

    def draw(self, found: Found, figure: Any) -> None:
        panels = figure.subplots(1, len(READINGS), sharex=True, sharey=True)
        for axes, (name, bands) in zip(panels, by_reading(found, *READINGS).items(), strict=True):
            for pauses, hop in itertools.product(PAUSES, HOPS):
                peaks = (_by_run(bands, measure, [hop], [pauses]) for measure in _MEASURES)
                axes.plot(*peaks, ".", label=label_of(hop, pauses))
            axes.set(title=name, xlabel="minutes to the peak")
        panels[0].set_ylabel("locusts at the peak")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")


def _by_run(found: Found, measure: str, hops: Sequence[Any], pauses: Sequence[Any]) -> Array:
    bands = [Profile.of(found[*FIG_7A, *each]) for each in itertools.product(hops, pauses)]
    return np.mean([[getattr(run, measure) for run in band.runs] for band in bands], axis=0)
