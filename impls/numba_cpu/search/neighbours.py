"""Walking the sorted rows: a vector of focal agents at a time, against runs of candidates.

Consecutive agents of a row lie close together, so they share nearly all their candidates. A kernel
keeps the focal agents in registers and broadcasts each candidate to all of them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.kernel import Params, Swarm
from locust_bench.impls.numba_cpu.search.grid import Grid, Search, Stencil, X
from locust_bench.impls.numba_cpu.search.sorting import sort_into_rows
from locust_bench.impls.numba_cpu.team import Team, barrier, next_task
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.numba_cpu.vectors.masks import mask_bits, trailing_ones
from locust_bench.impls.numba_cpu.vectors.memory import load, prefetch, store
from locust_bench.impls.numba_cpu.vectors.simd import cast, first_lane

_START, _END, _FIRST, _LAST = range(4)
_FETCH_AHEAD = 64
"""Columns. A sweep has more rows of tables under way than a CPU follows by itself."""


class Block(NamedTuple):
    """Up to a vector of consecutive agents in one row, and the team member that has them."""

    row: int
    first: int
    size: int
    member: int


Update: TypeAlias = Callable[[Swarm, Any, Params, Moment, Block], None]


def for_each_block(update: Update) -> Callable[[Swarm, Any, Params, Moment, Team], None]:
    """A pass after `take_snapshot` that calls `update`, which reads the grid and writes the swarm.

    The workspace is a `Search`, or a model's own tuple with a `grid` and a `sorter`.
    """

    @inlined
    def sweep(swarm: Swarm, search: Search, p: Params, moment: Moment, team: Team) -> None:
        grid = search.grid
        row = next_task(team)
        while row < len(grid.starts) - 1:
            start, end = grid.starts[row], grid.starts[row + 1]
            if start < end:
                open_windows(grid, grid.stencil, row, team.rank)
                open_windows(grid, grid.far_stencil, row, team.rank)
            for first in range(start, end, LANES):
                block = Block(row, first, min(LANES, end - first), team.rank)
                if grid.rows.sorted:
                    _copy_block(grid.real, swarm.real, first, block.size)
                    _copy_block(grid.whole, swarm.whole, first, block.size)
                update(swarm, search, p, moment, block)
            row = next_task(team)

    return sweep


@inlined
def take_snapshot(swarm: Swarm, search: Any, team: Team) -> None:
    if search.grid.rows.sorted:
        sort_into_rows(swarm, search.grid, search.sorter, team)
    else:  # too few agents for a team of more than one
        for first in range(0, swarm.n, LANES):
            _copy_block(swarm.real, search.grid.real, first, LANES)
            _copy_block(swarm.whole, search.grid.whole, first, LANES)
        barrier(team)


@inlined
def _copy_block(source: Array, target: Array, first: int, size: int) -> None:
    for field in range(len(source)):
        store(target, field, first, load(source, field, first), size)
        prefetch(source, field, first + _FETCH_AHEAD)
        prefetch(target, field, first + _FETCH_AHEAD)


@outlined
def open_windows(grid: Grid, stencil: Stencil, row: int, member: int) -> None:
    """Before the row's first block."""
    rows, windows = grid.rows, stencil.windows[member]
    own_y, own_z = divmod(row, rows.along_z) if rows.along_z > 1 else (row, 0)
    for k in range(len(stencil.offsets)):
        y, z = own_y + stencil.offsets[k, 0], own_z + stencil.offsets[k, 1]
        y, z = y - rows.along_y * (y >= rows.along_y), z - rows.along_z * (z >= rows.along_z)
        windows[k, _START] = windows[k, _FIRST] = grid.starts[y * rows.along_z + z]
        windows[k, _LAST] = windows[k, _START]
        windows[k, _END] = grid.starts[y * rows.along_z + z + 1]


@inlined
def find_runs(grid: Grid, stencil: Stencil, block: Block) -> int:
    """Find, and count, runs of columns that hold the block and each of its neighbours once."""
    member, real, period = np.uint64(block.member), grid.real, grid.rows.period_x
    runs, windows, count = grid.runs[member], stencil.windows[member], len(stencil.offsets)
    if not grid.rows.sorted:
        runs[0], runs[1] = 0, grid.starts[1]
        return 1
    left, right = real[X, np.uint64(block.first)], real[X, np.uint64(block.first + block.size - 1)]
    for k in range(count):
        # A window only slides forward along its row, so the search resumes from the last block's.
        end, reach = windows[k, _END], stencil.half_widths[k]
        runs[2 * k] = windows[k, _FIRST] = _first_from(real, windows[k, _FIRST], end, left - reach)
        last = _first_beyond(real, windows[k, _LAST], end, right + reach)
        runs[2 * k + 1] = windows[k, _LAST] = last
    if period and (left < stencil.half_widths[0] or right + stencil.half_widths[0] > period):
        for k in range(count):
            # The window goes on from the other side, but only over columns not yet taken.
            start, end, reach = windows[k, _START], windows[k, _END], stencil.half_widths[k]
            if left < reach:
                start = _first_from(real, windows[k, _LAST], end, left - reach + period)
            else:
                end = _first_beyond(real, start, windows[k, _FIRST], right + reach - period)
            runs[2 * (count + k)], runs[2 * (count + k) + 1] = start, end
        return 2 * count
    return count


@inlined
def columns_of_run(grid: Grid, block: Block, run: int) -> range:
    runs = grid.runs[np.uint64(block.member)]
    return range(runs[np.uint64(2 * run)], runs[np.uint64(2 * run + 1)])


@inlined
def _first_from(real: Array, column: int, end: int, low: float) -> int:
    """The first column with x >= low, or `end`. Most moves take one pass and no branch."""
    bound = cast(low, real)
    while column + 2 * LANES < end and real[X, np.uint64(column + 2 * LANES)] < first_lane(bound):
        column += 2 * LANES
    near, far = load(real, X, column) < bound, load(real, X, column + LANES) < bound
    return min(column + trailing_ones(mask_bits(near) | mask_bits(far) << LANES), end)


@inlined
def _first_beyond(real: Array, column: int, end: int, high: float) -> int:
    """A column past all those with x <= high: the bound is raised by more than its rounding."""
    return _first_from(real, column, end, high + abs(high) * 2.0**-22)


@inlined
def near_periodic_edge(grid: Grid, block: Block) -> bool:
    """Whether any of the block's neighbours may be across an edge. Most blocks' are not."""
    rows, reach = grid.rows, grid.stencil.half_widths[0]
    left, right = grid.real[X, block.first], grid.real[X, block.first + block.size - 1]
    y, z = divmod(block.row, rows.along_z) if rows.along_z > 1 else (block.row, 0)
    inner_y = 0 < y < rows.along_y - 1 or (rows.sorted and not rows.period_y)
    inner_z = 0 < z < rows.along_z - 1 or rows.along_z == 1
    return not (inner_y and inner_z and reach < left and right < rows.period_x - reach)
