"""What passes a line that is set ahead of a band (Bach, sections 2.4.1 and 2.4.3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models.hopper import Tag
from locust_bench.validation.experiments.hopper.watching import FRAME, HOUR

_LINE_SET_AT = 50 * 60 // FRAME
_TWO_HOURS = 2 * HOUR // FRAME
_MINUTES = FRAME / 60


@dataclass(frozen=True)
class Profile:
    strips: Array
    """One run's, of shape (frames, tags + 1, strips)."""
    cell_side: float

    @cached_property
    def _at_the_line(self) -> Array:
        foremost = np.flatnonzero(self.strips[_LINE_SET_AT, -1]).max()
        return self.strips[_LINE_SET_AT:, :, foremost + 1]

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
    def left_after_two_hours(self) -> float:
        later = self.peak + _TWO_HOURS
        return (
            float(self.counts[later] / self.counts[self.peak])
            if later < len(self.counts)
            else np.nan
        )

    @property
    def minutes_to_peak(self) -> float:
        return _MINUTES * (self.peak - int((self.counts > 0).argmax()))

    def delay_of(self, tag: Tag) -> float:
        """Minutes from the first locust to the first with that tag."""
        seen = self.tagged(tag) > 0
        return _MINUTES * int(seen.argmax() - (self.counts > 0).argmax()) if seen.any() else np.nan

    @property
    def decay(self) -> tuple[float, float, float]:
        """A line through the logarithms after the peak: slope per minute, intercept and R²."""
        kept = (np.arange(len(self.counts)) >= self.peak) & (self.counts > 0)
        if kept.sum() < 3:
            return np.nan, np.nan, np.nan
        minutes, logs = self.minutes[kept], np.log(self.counts[kept])
        slope, intercept = np.polyfit(minutes, logs, 1)
        return float(slope), float(intercept), float(np.corrcoef(minutes, logs)[0, 1] ** 2)
