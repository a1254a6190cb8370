"""Means along an axis, with a band for their spread."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from locust_bench.arrays import Array

_MOST_MARKERS = 20


def draw_band(
    axes: Any, x: Any, middle: Array, reach: Array, label: str = "", **style: Any
) -> None:
    draw_between(axes, x, middle, middle - reach, middle + reach, label, **style)


def draw_between(
    axes: Any, x: Any, middle: Array, low: Array, high: Array, label: str = "", **style: Any
) -> None:
    marker = "o" if len(middle) <= _MOST_MARKERS else ""
    (line,) = axes.plot(x, middle, marker=marker, label=label, **style)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.18, linewidth=0)


def draw_means(
    axes: Any,
    x: ArrayLike,
    samples: Array,
    label: str = "",
    spread: Literal["interval", "sd"] = "interval",
    **style: Any,
) -> None:
    """`samples` has a row for each replicate. The interval is Student's, at 95%."""
    count = len(samples)
    reach = samples.std(axis=0, ddof=1) if count > 1 else np.zeros(samples.shape[1])
    if spread == "interval" and count > 1:
        reach *= special.stdtrit(count - 1, 0.975) / np.sqrt(count)
    draw_band(axes, x, samples.mean(axis=0), reach, label, **style)
