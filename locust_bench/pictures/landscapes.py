"""One measure over two parameters."""

import math
from collections.abc import Sequence
from typing import Any

from locust_bench.arrays import Array
from locust_bench.formatting import printable

_MOST_TICKS = 8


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
