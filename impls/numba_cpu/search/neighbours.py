"""Walking the sorted rows: a vector of focal agents at a time, against runs of candidates.

Consecutive agents of a row lie close together, so they share nearly all their candidates. A kernel
keeps the focal agents in registers and broadcasts each candidate to all of them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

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
from locust_bench.impls.numba_cpu.vectors.simd import cast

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
            for side in range(0, grid.stencil.windows.shape[1], LANES):
                for windows in (grid.stencil.windows, grid.far_stencil.windows):
                    store(windows, team.rank, side, cast(0, windows), LANES)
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
def find_runs(grid: Grid, stencil: Stencil, block: Block) -> int:
    """Find, and count, runs of columns that hold the block and each of its neighbours once."""
    runs, rows, real = grid.runs[block.member], grid.rows, grid.real
    if not rows.sorted:
        runs[0], runs[1] = 0, grid.starts[1]
        return 1
    own_y, own_z = divmod(block.row, rows.along_z) if rows.along_z > 1 else (block.row, 0)
    windows, used = stencil.windows[block.member], 0
    for k in range(len(stencil.offsets)):
        y, z = own_y + stencil.offsets[k, 0], own_z + stencil.offsets[k, 1]
        y, z = y - rows.along_y * (y >= rows.along_y), z - rows.along_z * (z >= rows.along_z)
        start, end = grid.starts[y * rows.along_z + z], grid.starts[y * rows.along_z + z + 1]
        low = real[X, block.first] - stencil.half_widths[k]
        high = real[X, block.first + block.size - 1] + stencil.half_widths[k]
        # A window only slides forward along its row, so the search resumes from the last block's.
        first = _first_from(real, max(start, windows[2 * k]), end, low)
        last = _first_beyond(real, max(first, windows[2 * k + 1]), end, high)
        windows[2 * k], windows[2 * k + 1] = runs[used], runs[used + 1] = first, last
        used += 2
        if rows.period_x and (low < 0 or high > rows.period_x):
            # The window goes on from the other side, but only over columns not yet taken.
            if low < 0:
                start = _first_from(real, last, end, low + rows.period_x)
            else:
                end = _first_beyond(real, start, first, high - rows.period_x)
            runs[used], runs[used + 1] = start, end
            used += 2
    return used // 2


@inlined
def columns_of_run(grid: Grid, block: Block, run: int) -> range:
    return range(grid.runs[block.member, 2 * run], grid.runs[block.member, 2 * run + 1])


@inlined
def _first_from(real: Array, column: int, end: int, low: float) -> int:
    """The first column with x >= low, or `end`. Most moves take one pass and no branch."""
    while True:
        near, far = load(real, X, column) < low, load(real, X, column + LANES) < low
        skipped = trailing_ones(mask_bits(near) | mask_bits(far) << LANES)
        column = min(column + skipped, end)
        if skipped < 2 * LANES or column == end:
            return column


@inlined
def _first_beyond(real: Array, column: int, end: int, high: float) -> int:
    """A column past all those with x <= high: the bound is raised by more than its rounding."""
    return _first_from(real, column, end, high + abs(high) * 2.0**-22)


@inlined
def near_periodic_edge(grid: Grid, block: Block) -> bool:
    """Whether any of the block's neighbours may be across an edge. Most blocks' are not."""
    rows, reach = grid.rows, grid.stencil.half_widths[0]
    left, right = grid.real[X, block.first], grid.real[X, block.first + block.size - 1]
    return not (0 < block.row < rows.along_y - 1 and reach < left and right < rows.period_x - reach)
