"""The charts that sweeps and experiments share: curves with intervals, and coloured grids."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from locust_bench.arrays import Array
from locust_bench.formatting import printable

_MOST_MARKERS, _MOST_TICKS = 20, 8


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


def value_label(value: Any) -> str:
    """Paired values are joined by a slash."""
    if isinstance(value, tuple):
        return "/".join(map(value_label, value))
    return printable(value) if isinstance(value, str) else f"{value:g}"


def draw_landscape(
    axes: Any,
    across: Sequence[Any],
    up: Sequence[Any],
    table: Array,
    limits: tuple[Any, Any] = (None, None),
) -> None:
    """`table` has a row for each value of `up`. Values get equal room, however they are spaced."""
    image = axes.imshow(
        table,
        origin="lower",
        aspect="auto",
        vmin=limits[0],
        vmax=limits[1],
        interpolation="nearest",
    )
    axes.figure.colorbar(image, ax=axes)
    for axis, values in ((axes.xaxis, across), (axes.yaxis, up)):
        ticks = range(0, len(values), math.ceil(len(values) / _MOST_TICKS))
        axis.set_ticks(ticks, [value_label(values[k]) for k in ticks])
