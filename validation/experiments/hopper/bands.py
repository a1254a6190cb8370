"""Single bands at full size (Figs. 3 and 8), and what is left of them when they are shrunk."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.formatting import number
from locust_bench.models import MODELS
from locust_bench.models.hopper import Tag
from locust_bench.pictures.swarms import draw_density
from locust_bench.sweeps.jobs import Results
from locust_bench.validation.experiments.claims import USUAL_MARGIN, Claim, exactly, near
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs, ResultTable
from locust_bench.validation.experiments.hopper.profiles import Profile
from locust_bench.validation.experiments.hopper.watching import (
    AT_FOUR_HOURS,
    CELL,
    FRAME,
    PAPER_SIZE,
    band_job,
    follow_band,
)

_PRESETS = MODELS["hopper"].presets
_BANDS = {**_PRESETS, "classic, raw": {**_PRESETS["classic"], "zone_sum": "raw"}}
_SHAPE = {
    "centre_x": "Distance of the centre",
    "polarization": "Polarization",
    "lead": "Share in the leading quarter",
    "length": "Length",
    "extent": "Length with every straggler",
    "width": "Width",
    "elongation": "Elongation",
    "area": "Area",
    "perimeter_to_area": "Perimeter to area",
}
_PROFILE: dict[str, Callable[[Profile], float]] = {
    "Locusts on the line at the peak": lambda x: x.height,
    "Peak density": lambda x: x.peak_density,
    "Share left after two hours": lambda x: x.left_after_two_hours,
    "Minutes to the peak": lambda x: x.minutes_to_peak,
    "Slope of the decay": lambda x: x.decay[0],
    "R² of the decay": lambda x: x.decay[2],
}


class Bands(Experiment):
    name, title, size = "bands", "Single bands, and shrinking them (Figs. 3 and 8)", (11, 7.6)
    caption = (
        "One run of each at the largest size, where the paper averages 50 that hardly differ. A "
        "band that is shrunk k times has 1/k² of the locusts, and 1/k of each time. Its lengths "
        "and times are multiplied by k again. The maps are after four hours."
    )

    @property
    def shrinks(self) -> tuple[int, int, int]:
        return self.by_level(4, 1), 8, 16

    def jobs(self) -> Jobs:
        return {
            (name, k): band_job(follow_band, params, 8 if name == "frontal" else 4, k, runs)
            for name, params in _BANDS.items()
            for k, runs in zip(self.shrinks, (1, 4, 4), strict=True)
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        frontal, columnar = (found[name, self.shrinks[0]] for name in ("frontal", "columnar"))
        for tag, published in ((Tag.FRONT, 10), (Tag.MIDDLE, 10), (Tag.BACK, 40)):
            statement = f"frontal: minutes until the first locust from the {tag.name.lower()}"
            ours = exactly(Profile.of(frontal).delay_of(tag))
            claim = near("Fig. 8a", statement, published, ours, 2 * FRAME / 60)
            yield claim.only_at(PAPER_SIZE, self.full)
        ratio = exactly(
            _shape(columnar, "perimeter_to_area") / _shape(frontal, "perimeter_to_area")
        )
        statement = "Perimeter to area after four hours: columnar over frontal"
        claim = Claim("section 4", statement, "should be larger", ratio, low=1.1)
        yield claim.only_at(PAPER_SIZE, self.full)

    def evidence(self, found: Found) -> Iterator[str | ResultTable]:
        yield (
            "The other hopper experiments use shrunken bands, so first we ask which measures "
            "survive. Each entry is the value for the largest band, and then those at k = 8 and 16 "
            "as shares of it. A measure survives if all its shares are within a tenth of 1."
        )
        rows = [_row(*each) for each in self._by_size(found).items()]
        yield ResultTable(["Measure", *_BANDS, "Survives"], rows)

    def findings(self, found: Found) -> Iterator[str]:
        if self.full:
            errors = {
                name: abs(_shares(x)[:, 0] - 1).max() for name, x in self._by_size(found).items()
            }
            speed = max(errors["Distance of the centre"], errors["Polarization"])
            yield (
                "Most of our hopper runs are of bands that are shrunk 8 times. That keeps speed "
                f"and polarization to {speed:.0%}, but can change length by {errors['Length']:.0%} "
                f"and width by {errors['Width']:.0%}, so the verdicts on shape are rough."
            )

    def _by_size(self, found: Found) -> dict[str, list[list[float]]]:
        """For each measure and band, its value at each size."""
        table = {
            label: [[_shape(found[name, k], measure) for k in self.shrinks] for name in _BANDS]
            for measure, label in _SHAPE.items()
        }
        profiles = [Profile.of(found["frontal", k]) for k in self.shrinks]
        return table | {label: [list(map(of, profiles))] for label, of in _PROFILE.items()}

    def draw(self, found: Found, figure: Any) -> None:
        top, middle, bottom = figure.subfigures(3)
        for part, k in ((top, self.shrinks[0]), (middle, 8)):
            for axes, name in zip(part.subplots(1, len(_BANDS)), _BANDS, strict=True):
                draw_density(axes, found[name, k]["maps"][0, 0], (0, 0), CELL, cropped=True)
                axes.set(title=name + f", k = {k}" * (k > 1), xlabel="x, m" + f" / {k}" * (k > 1))
        counts, tags = bottom.subplots(1, 2)
        profiles = {k: Profile.of(found["frontal", k]) for k in self.shrinks}
        for k, profile in profiles.items():
            counts.plot(profile.minutes, profile.counts, label=f"k = {k}")
        largest = profiles[self.shrinks[0]]
        for tag in (Tag.FRONT, Tag.MIDDLE, Tag.BACK):
            tags.plot(largest.minutes, largest.tagged(tag), label=f"from the {tag.name.lower()}")
        for axes, title in ((counts, "frontal: locusts on the line"), (tags, "tagged locusts")):
            axes.set(title=title, xlabel="minutes since the line was set")
            axes.legend()


def _shape(results: Results, measure: str) -> float:
    return float(results[measure][:, AT_FOUR_HOURS].mean())


def _shares(bands: list[list[float]]) -> Array:
    return np.array(bands)[:, 1:] / np.array(bands)[:, :1]


def _row(label: str, bands: list[list[float]]) -> list[str]:
    shares = _shares(bands)
    cells = [
        f"{number(band[0], 3)}: {a:.2f}, {b:.2f}"
        for band, (a, b) in zip(bands, shares, strict=True)
    ]
    at_8, at_16 = abs(shares - 1).max(axis=0) <= USUAL_MARGIN
    survives = "yes" if at_8 and at_16 else "at k = 8" if at_8 else "no"
    return [label, *cells, *[""] * (len(_BANDS) - len(cells)), survives]
