"""The parallel sort into rows, and by x within each.

The swarm is still in the rows of the last sort, and few agents have left theirs. Those are listed
and dealt to their new rows. Each row then sorts itself, and gathers its agents' fields. Any other
order of the swarm gives the same result, with more to deal.

Ties go by id, so the order follows from the state alone. That is why sums of neighbours have the
same bits whatever the thread count, and whatever order the agents were loaded in.

Indices are unsigned, which spares every access Numba's test for a negative one.
"""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, shared
from locust_bench.impls.numba_cpu.kernel import Swarm
from locust_bench.impls.numba_cpu.search.bucket_sort import COLUMN, ORDER, sort_by_x
from locust_bench.impls.numba_cpu.search.grid import Grid, Rows, Sorter, X, Y, Z
from locust_bench.impls.numba_cpu.team import Team, barrier, next_task
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.masks import count_set, mask_bits, set_lanes
from locust_bench.impls.numba_cpu.vectors.memory import gather, load, store
from locust_bench.impls.numba_cpu.vectors.simd import cast, floor, lane_numbers, where
from locust_bench.impls.packing import ID

NEW_ROW, LEAVERS, ARRIVALS = range(3)
"""The rows of `Sorter.agents`. A row's leavers are listed from its old start, and its arrivals up
to its new end."""
OLD_START, LEAVING, ARRIVING = range(3)
"""The rows of `Sorter.counts`."""


@shared
def sort_into_rows(swarm: Swarm, grid: Grid, sorter: Sorter, team: Team) -> None:
    """Fill the grid's tables."""
    row_count = len(grid.starts) - 1
    barrier(team)
    row = next_task(team)
    while row < row_count:
        _list_leavers(swarm.real, grid, sorter, row)
        row = next_task(team)
    barrier(team)
    if team.rank == 0:
        _deal_leavers(grid.starts, sorter.agents, sorter.counts)
    barrier(team)
    row = next_task(team)
    while row < row_count:
        if grid.starts[row] < grid.starts[row + 1]:
            _fill_row(swarm, grid, sorter, row, team.rank)
        row = next_task(team)
    barrier(team)


@inlined
def _list_leavers(real: Array, grid: Grid, sorter: Sorter, row: int) -> None:
    agents, rows = sorter.agents, grid.rows
    start = listed = grid.starts[row]
    end = grid.starts[row + 1]
    for first in range(start, end, LANES):
        new_row = _row_along(load(real, Y, first), rows, rows.along_y)
        if rows.along_z > 1:
            new_row = new_row * rows.along_z + _row_along(load(real, Z, first), rows, rows.along_z)
        leaves = (new_row != row) & (lane_numbers() < end - first)
        store(agents, NEW_ROW, first, new_row, end - first)
        store(agents, LEAVERS, listed, set_lanes(leaves) + first, end - listed)
        listed += count_set(leaves)
    sorter.counts[LEAVING, row], sorter.counts[ARRIVING, row] = listed - start, 0


@inlined
def _row_along(coordinate: Lanes, rows: Rows, count: int) -> Lanes:
    row = floor(cast(coordinate, np.float64) * rows.per_length)
    row -= count * floor(row * (1 / count))
    return cast(where((row >= 0) & (row < count), row, 0), np.int32)  # NaN too: it indexes memory


@inlined
def _deal_leavers(starts: Array, agents: Array, counts: Array) -> None:
    row_count, new_row, leavers = len(starts) - 1, agents[NEW_ROW], agents[LEAVERS]
    for row in range(row_count + 1):
        counts[OLD_START, row] = start = starts[row]
        for k in range(start, start + counts[LEAVING, row]):
            counts[ARRIVING, np.uint32(new_row[np.uint32(leavers[np.uint32(k)])])] += 1
    for row in range(row_count):
        staying = counts[OLD_START, row + 1] - counts[OLD_START, row] - counts[LEAVING, row]
        starts[row + 1] = starts[row] + staying + counts[ARRIVING, row]
        counts[ARRIVING, row] = starts[row] + staying
    for row in range(row_count):
        for k in range(counts[OLD_START, row], counts[OLD_START, row] + counts[LEAVING, row]):
            column = np.uint32(leavers[np.uint32(k)])
            place = counts[ARRIVING, np.uint32(new_row[column])]
            agents[ARRIVALS, np.uint32(place)] = column
            counts[ARRIVING, np.uint32(new_row[column])] = place + 1


@inlined
def _fill_row(swarm: Swarm, grid: Grid, sorter: Sorter, row: int, member: int) -> None:
    start, end = grid.starts[row], grid.starts[row + 1]
    x, scratch, old_end = sorter.x[member], sorter.bins[member], sorter.counts[OLD_START, row + 1]
    staying = 0
    for first in range(sorter.counts[OLD_START, row], old_end, LANES):
        stays = (load(sorter.agents, NEW_ROW, first) == row) & (lane_numbers() < old_end - first)
        store(scratch, COLUMN, staying, set_lanes(stays) + first, LANES)
        staying += count_set(stays)
    for k in range(staying, end - start, LANES):
        store(scratch, COLUMN, k, load(sorter.agents, ARRIVALS, start + k), LANES)

    sort_by_x(swarm.real, x, scratch, end - start)
    for first in range(start, end, LANES):
        columns = load(scratch, ORDER, first - start)
        _gather(swarm.real, columns, grid.real, first, end - first)
        _gather(swarm.whole, columns, grid.whole, first, end - first)
    for first in range(start + 1, end, LANES):
        if mask_bits(load(grid.real, X, first) == load(grid.real, X, first - 1)):
            _order_ties(grid.real, grid.whole, start, first, min(first + LANES, end))


@inlined
def _gather(source: Array, columns: Lanes, target: Array, first: int, size: int) -> None:
    for field in range(len(source)):
        store(target, field, first, gather(source, field, columns), size)


@inlined
def _order_ties(real: Array, whole: Array, row_start: int, start: int, end: int) -> None:
    for column in range(start, end):
        k = column
        while k > row_start and real[X, k - 1] == real[X, k] and whole[ID, k - 1] > whole[ID, k]:
            _swap_with_last(real, k)
            _swap_with_last(whole, k)
            k -= 1


@inlined
def _swap_with_last(table: Array, k: int) -> None:
    for field in range(len(table)):
        table[field, k - 1], table[field, k] = table[field, k], table[field, k - 1]
