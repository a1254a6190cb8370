"""Reading a cell list. Cell numbers wrap around in open space too, so memory depends on N alone."""

from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array

from . import real
from .common import ZERO, Struct, helper
from .geometry import floor


class Snapshot(NamedTuple):
    """The state as it was before the step, sorted by cell and then by id."""

    reals: Array
    integers: Array
    cells: Struct
    starts: Array


class Window(NamedTuple):
    """The cells near an agent, each once. Along any axis they may run past the last, and wrap."""

    x_first: int
    x_end: int
    y_first: int
    y_end: int
    z_first: int
    z_end: int


@helper
def cell_along(coordinate: float, per_length: float, count: int) -> np.int32:
    cell = floor(coordinate * per_length)
    cell -= real(count) * floor(cell / real(count))
    return np.int32(cell if ZERO <= cell < real(count) else ZERO)  # even for NaN: it indexes memory


@helper
def _span(coordinate: float, per_length: float, count: int, reach: int) -> tuple[int, int]:
    if 2 * reach + 1 >= count:
        return 0, int(count)
    first = int(cell_along(coordinate, per_length, count)) - reach
    first += count if first < 0 else 0
    return first, first + 2 * reach + 1


@helper
def window_of(old: Snapshot, column: int, reach: int) -> Window:
    cells = old.cells
    z = old.reals[2, column] if cells.count_z > 1 else ZERO
    x_first, x_end = _span(old.reals[0, column], cells.per_length_x, cells.count_x, reach)
    y_first, y_end = _span(old.reals[1, column], cells.per_length_y, cells.count_y, reach)
    z_first, z_end = _span(z, cells.per_length_z, cells.count_z, reach)
    return Window(x_first, x_end, y_first, y_end, z_first, z_end)


@helper
def runs_in(window: Window) -> range:
    """Cells side by side along x are one run of agents, and a second, often empty, if they wrap."""
    return range(2 * (window.y_end - window.y_first) * (window.z_end - window.z_first))


@helper
def columns_in(old: Snapshot, window: Window, run: int) -> range:
    cells, lines = old.cells, np.uint32(window.y_end - window.y_first)
    layer = np.uint32(run >> 1) // lines  # a GPU divides 32 bits far faster than 64
    z, y = window.z_first + int(layer), window.y_first + (run >> 1) - int(layer) * int(lines)
    line = (z if z < cells.count_z else z - cells.count_z) * cells.count_y
    line = (line + (y if y < cells.count_y else y - cells.count_y)) * cells.count_x
    if run & 1:
        return range(old.starts[line], old.starts[line + max(window.x_end - cells.count_x, 0)])
    return range(
        old.starts[line + window.x_first], old.starts[line + min(window.x_end, cells.count_x)]
    )
