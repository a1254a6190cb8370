"""What the experiments with many settings share: Table 2, and the readings of the paper."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.pictures.swarms import draw_density
from locust_bench.sweeps.jobs import Job, Results
from locust_bench.validation.experiments.claims import Claim, under_each
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs, by_reading
from locust_bench.validation.experiments.hopper.watching import CELL, band_job, final_band

# Table 2, with its first two rows swapped, as its figures have them.
GRID: dict[str, Sequence[Any]] = {
    "repulsion": (0.1, 1, 3),
    "alignment": (0.1, 1, 1.5),
    "attraction": (0, 0.001, 0.01, 0.05),
    "crowded_hop_probability": (0, 0.1, 0.2, 0.3),
    "pauses": ((0, 1), (90, 0.5), (900, 0.001), (2700, 0.0005)),
}
ZONE_SUMS = ("unit", "raw")
_TO_THE_LETTER = "raw, and waiting locusts march"
READINGS = (*ZONE_SUMS, _TO_THE_LETTER)


class Ensemble(Experiment):
    """Each key is a reading and then a value for each row of the grid."""

    shrink, runs, hours = 8, 1, 4
    """The first two hold at the quick level. The full one is the paper's 50 runs at full size."""
    settings: Iterable[tuple[Any, ...]]
    protocol: Callable[..., Results] = staticmethod(final_band)
    readings: Sequence[str] = ZONE_SUMS

    def shrink_and_runs(self, reading: str) -> tuple[int, int]:
        return self.by_level((self.shrink, self.runs), (1, 50))

    def jobs(self) -> Jobs:
        return {(x, *each): self._job(x, each) for x in self.readings for each in self.settings}

    def claims(self, found: Found) -> Iterator[Claim]:
        return under_each(by_reading(found, *self.readings), self._of_one_reading)

    @abstractmethod
    def _of_one_reading(self, found: Found) -> Iterator[Claim]: ...

    def _job(self, reading: str, setting: Sequence[Any]) -> Job:
        options = {"waiters_march": True} if reading == _TO_THE_LETTER else {}
        params: dict[str, Any] = dict(zip(GRID, setting, strict=True))
        params["zone_sum"] = "raw" if options else reading
        params["pause_time"], params["resume_probability"] = params.pop("pauses")
        return band_job(
            self.protocol, params, self.hours, *self.shrink_and_runs(reading), **options
        )

    @property
    def scale(self) -> str:
        shrink, _ = self.shrink_and_runs(self.readings[0])
        return super().scale + f", shrunk {shrink} times" * (shrink > 1)


def means(found: Found, measure: str, frame: int = -1) -> Array:
    """Over the runs of each setting."""
    return np.array([each[measure][:, frame].mean() for each in found.values()])


def draw_small(axes: Any, results: Results) -> None:
    """One band to its own scale, with its length × width."""
    draw_density(axes, results["map"][0], (0, 0), CELL, cropped=True, colour_bar=False)
    sides = f"{results['length'][0, 0]:.0f} × {results['width'][0, 0]:.0f}"
    axes.set(xticks=[], yticks=[], xlabel=sides)
