"""Reading a cell list. Cell numbers wrap around in open space too, so memory depends on N alone."""

from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array

from . import real
from .common import ZERO, Struct, divided, helper, index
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
    lines: int
    runs: int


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
    lines = (y_end - y_first) * (z_end - z_first)
    runs = 2 * lines if x_end > cells.count_x else lines
    return Window(x_first, x_end, y_first, y_end, z_first, z_end, lines, runs)


@helper
def runs_in(window: Window) -> range:
    """A line of cells along x is one run of agents, and a second if it wraps."""
    return range(window.runs)


@helper
def _ends_of(old: Snapshot, window: Window, run: int) -> tuple[int, int]:
    cells, wrapped = old.cells, run >= window.lines
    z, y = divided(run - window.lines if wrapped else run, window.y_end - window.y_first)
    z, y = window.z_first + z, window.y_first + y
    line = (z if z < cells.count_z else z - cells.count_z) * cells.count_y
    line = (line + (y if y < cells.count_y else y - cells.count_y)) * cells.count_x
    first = 0 if wrapped else window.x_first
    end = window.x_end - cells.count_x if wrapped else min(window.x_end, cells.count_x)
    return old.starts[index(line + first)], old.starts[index(line + end)]


@helper
def columns_in(old: Snapshot, window: Window, run: int) -> range:
    first, end = _ends_of(old, window, run)
    return range(first, end)


@helper
def share_of(old: Snapshot, window: Window, run: int, lane: int) -> tuple[int, int]:
    """A lane's first column and the end, for a `while` loop. A stepped `range` would divide."""
    first, end = _ends_of(old, window, run)
    return first + lane, end
