"""The parallel sort into rows: a counting sort by row, then a bucket sort of each row by x.

Ties go by id, so the order follows from the state alone. That is why sums of neighbours have the
same bits whatever the thread count, and whatever order the agents were loaded in.
"""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined, spliced
from locust_bench.impls.numba_cpu.grid import Grid, Rows, Sorter, X, Y, Z
from locust_bench.impls.numba_cpu.kernel import Swarm
from locust_bench.impls.numba_cpu.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.simd import cast, floor, load, store, where
from locust_bench.impls.numba_cpu.team import Team, barrier, next_task, share
from locust_bench.impls.packing import ID


@outlined
def sort_into_rows(swarm: Swarm, grid: Grid, sorter: Sorter, team: Team) -> None:
    """Fill the grid's tables. A member may have just written to its own `share` of the swarm."""
    start, end = share(team, swarm.n)
    counts, row_of = sorter.counts[team.rank], sorter.row_of[0]
    row_count = len(grid.starts) - 1

    for first in range(start, end, LANES):
        store(sorter.row_of, 0, first, _row_numbers(swarm.real, grid.rows, first), LANES)
    for row in range(row_count):
        counts[row] = 0
    for agent in range(np.uint64(start), np.uint64(end)):
        counts[row_of[agent]] += 1
    barrier(team)

    if team.rank == 0:
        placed = 0
        for row in range(row_count):
            grid.starts[row] = placed
            for member in range(team.size):
                placed, sorter.counts[member, row] = placed + sorter.counts[member, row], placed
    barrier(team)

    for agent in range(np.uint64(start), np.uint64(end)):
        place = counts[row_of[agent]]
        counts[row_of[agent]] = place + 1
        sorter.by_row[place], sorter.x_by_row[place] = agent, swarm.real[X, agent]
    barrier(team)

    row = next_task(team)
    while row < row_count:
        row_start, row_end = np.uint64(grid.starts[row]), np.uint64(grid.starts[row + 1])
        if row_start < row_end:
            _sort_row(swarm, grid, sorter, row_start, row_end)
        row = next_task(team)
    barrier(team)


@inlined
def _row_numbers(real: Array, rows: Rows, first: int) -> Lanes:
    row = _row_along(load(real, Y, first), rows.per_length, rows.along_y)
    if rows.along_z > 1:
        row = row * rows.along_z + _row_along(load(real, Z, first), rows.per_length, rows.along_z)
    return cast(row, np.uint32)


@inlined
def _row_along(coordinate: Lanes, per_length: float, count: int) -> Lanes:
    row = floor(cast(coordinate, np.float64) * per_length)
    row -= count * floor(row / count)
    return where((row >= 0) & (row < count), row, 0)  # even for NaN: it indexes memory


@spliced
def _sort_row(swarm: Swarm, grid: Grid, sorter: Sorter, start: np.uint64, end: np.uint64) -> None:
    # Unsigned indices spare every access Numba's test for a negative one.
    unsorted_x, bins, order, x = sorter.x_by_row, sorter.bins, sorter.order, grid.real[X]
    bin_of, ids, one = sorter.row_of[0], swarm.whole[ID], np.uint64(1)

    low = high = unsorted_x[start]
    for k in range(start, end):
        low, high = min(low, unsorted_x[k]), max(high, unsorted_x[k])
        bins[k] = 0
    last_bin = np.float64(end - start - one)
    scale = last_bin / (np.float64(high) - np.float64(low))
    for k in range(start, end):
        offset = (np.float64(unsorted_x[k]) - low) * scale
        bin_of[k] = start + np.uint64(np.int64(offset if 0 <= offset < last_bin else last_bin))
    for k in range(start, end):
        bins[bin_of[k]] += 1
    placed = start
    for k in range(start, end):
        placed, bins[k] = placed + bins[k], placed
    for k in range(start, end):
        place = bins[bin_of[k]]
        bins[bin_of[k]] = place + 1
        order[place], x[place] = sorter.by_row[k], unsorted_x[k]

    for k in range(start + one, end):  # an insertion sort, which moves agents only within a bin
        own_x, own, hole = x[k], order[k], np.uint64(k)
        while hole > start and x[hole - one] >= own_x:
            if x[hole - one] == own_x and ids[order[hole - one]] < ids[own]:
                break
            x[hole], order[hole] = x[hole - one], order[hole - one]
            hole -= one
        x[hole], order[hole] = own_x, own

    _gather(swarm.real[X + 1 :], grid.real[X + 1 :], order, start, end)
    _gather(swarm.whole, grid.whole, order, start, end)


@inlined
def _gather(source: Array, target: Array, order: Array, start: np.uint64, end: np.uint64) -> None:
    for field in range(len(source)):
        values, sorted_values = source[field], target[field]
        for k in range(start, end):
            sorted_values[k] = values[order[k]]
