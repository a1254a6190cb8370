"""What passes a line that is set ahead of a band (Bach, sections 2.4.1 and 2.4.3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models.hopper import Tag
from locust_bench.sweeps.jobs import Results
from locust_bench.validation.experiments.hopper.watching import CELL, FRAME, HOUR

_LINE_SET_AT = 50 * 60 // FRAME
_TWO_HOURS = 2 * HOUR // FRAME
_MINUTES = FRAME / 60


@dataclass(frozen=True)
class Profile:
    strips: Array
    """Of shape (frames, tags + 1, strips), perhaps after an axis of runs, which are averaged."""
    cell_side: float
    shrink: int = 1
    """A shrunken band has too few locusts in one strip, so this many are averaged."""

    @cached_property
    def _at_the_line(self) -> Array:
        return self._around_the_line(self.shrink)

    def _around_the_line(self, thickness: int) -> Array:
        runs = []
        for strips in self.strips.reshape(-1, *self.strips.shape[-3:]):
            first = np.flatnonzero(strips[_LINE_SET_AT, -1]).max() + 1 - thickness // 2
            runs.append(strips[_LINE_SET_AT:, :, first : first + thickness].mean(axis=-1))
        return np.mean(runs, axis=0)

    @cached_property
    def _arrivals(self) -> Array:
        """Whether each tag is on the line itself, at each frame."""
        return self._around_the_line(1)[:, :-1] > 0

    @classmethod
    def of(cls, results: Results) -> "Profile":
        """From `follow_band`, whose maps are as much smaller than its strips as the band is."""
        strips = results["strips"]
        return cls(strips, CELL, strips.shape[-1] // results["maps"].shape[-1])

    @property
    def runs(self) -> list["Profile"]:
        return [Profile(strips, self.cell_side, self.shrink) for strips in self.strips]

    @property
    def minutes(self) -> Array:
        """Since the line was set."""
        return _MINUTES * np.arange(len(self._at_the_line))

    @property
    def counts(self) -> Array:
        return self._at_the_line[:, :-1].sum(axis=1)

    def tagged(self, tag: Tag) -> Array:
        return self._at_the_line[:, tag]

    @property
    def peak(self) -> int:
        return int(self.counts.argmax())

    @property
    def peak_density(self) -> float:
        """Over the line's occupied cells, in 1/m²."""
        return float(
            self.counts[self.peak] / (self._at_the_line[self.peak, -1] * self.cell_side**2)
        )

    @property
    def height(self) -> float:
        return float(self.counts[self.peak])

    @property
    def height_after_two_hours(self) -> float:
        later = self.peak + _TWO_HOURS
        return float(self.counts[later]) if later < len(self.counts) else np.nan

    @property
    def left_after_two_hours(self) -> float:
        return self.height_after_two_hours / self.height

    @property
    def minutes_to_peak(self) -> float:
        return _MINUTES * (self.peak - int(self._arrivals.any(axis=1).argmax()))

    def delay_of(self, tag: Tag) -> float:
        """Minutes from the first locust to the first with that tag."""
        seen, anyone = self._arrivals[:, tag], self._arrivals.any(axis=1)
        return _MINUTES * int(seen.argmax() - anyone.argmax()) if seen.any() else np.nan

    @property
    def decay(self) -> tuple[float, float, float]:
        """A line through the logarithms after the peak: slope per minute, intercept and R²."""
        kept = (np.arange(len(self.counts)) >= self.peak) & (self.counts > 0)
        if kept.sum() < 3:
            return np.nan, np.nan, np.nan
        minutes, logs = self.minutes[kept], np.log(self.counts[kept])
        slope, intercept = np.polyfit(minutes, logs, 1)
        return float(slope), float(intercept), float(np.corrcoef(minutes, logs)[0, 1] ** 2)
