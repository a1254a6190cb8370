"""Medians with intervals that assume nothing about the distribution of the samples."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

FEWEST_SAMPLES = 6
"""With fewer, even the whole range holds the median less than 95% of the time."""


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    @property
    def spread(self) -> float:
        """Half the interval's width, as a share of the value."""
        return (self.high - self.low) / (2 * self.value)


def median(samples: Sequence[float]) -> Estimate:
    """With the closest order statistics that hold the true median at least 95% of the time."""
    ordered, count, trimmed, below = sorted(samples), len(samples), 0, 1
    while (below := below + math.comb(count, trimmed + 1)) / 2**count <= 0.025:
        trimmed += 1
    return Estimate(statistics.median(ordered), ordered[trimmed], ordered[-1 - trimmed])


def ratio(numerators: Sequence[float], denominators: Sequence[float]) -> Estimate:
    """From samples paired by round, which cancels any drift that is slower than a round."""
    return median([a / b for a, b in zip(numerators, denominators, strict=True)])
