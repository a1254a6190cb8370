"""The parallel sort into rows: a counting sort by row, then a bucket sort of each row by x.

Ties go by id, so the order follows from the state alone. That is why sums of neighbours have the
same bits whatever the thread count, and whatever order the agents were loaded in.

Within a row, agents are moved one at a time, which on many CPUs is faster than gather and scatter
instructions. Indices are unsigned, which spares every access Numba's test for a negative one.
"""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, shared
from locust_bench.impls.numba_cpu.kernel import Swarm
from locust_bench.impls.numba_cpu.search.grid import Grid, Rows, Sorter, X, Y, Z
from locust_bench.impls.numba_cpu.team import Team, barrier, next_task, share
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.masks import (
    count_set,
    mask_bits,
    set_lanes,
    trailing_ones,
)
from locust_bench.impls.numba_cpu.vectors.maths import greater, lesser
from locust_bench.impls.numba_cpu.vectors.memory import broadcast, gather, load, prefetch, store
from locust_bench.impls.numba_cpu.vectors.permuting import pick
from locust_bench.impls.numba_cpu.vectors.simd import (
    cast,
    first_lane,
    floor,
    greatest,
    lane_numbers,
    least,
    where,
)
from locust_bench.impls.packing import ID

# The rows of `Sorter.agents`: a row or bin, the place within it, and the swarm's columns in order.
BUCKET, PLACE, ORDER = range(3)
_MOST_BINS = 1 << 22  # which float32 counts exactly


@shared
def sort_into_rows(swarm: Swarm, grid: Grid, sorter: Sorter, team: Team) -> None:
    """Fill the grid's tables. A member may have just written to its own `share` of the swarm."""
    (start, end), row_count = share(team, swarm.n), len(grid.starts) - 1
    _count_rows(swarm, grid, sorter.agents, sorter.counts[team.rank], start, end)
    barrier(team)

    if team.rank == 0:
        placed = 0
        for row in range(row_count):
            grid.starts[row] = placed
            for member in range(team.size):
                placed, sorter.counts[member, row] = placed + sorter.counts[member, row], placed
    barrier(team)

    _deal_into_rows(swarm, sorter, sorter.counts[team.rank], start, end)
    barrier(team)

    row = next_task(team)
    while row < row_count:
        if grid.starts[row] < grid.starts[row + 1]:
            _sort_row(swarm, grid, sorter, row)
        row = next_task(team)
    barrier(team)


@inlined
def _count_rows(
    swarm: Swarm, grid: Grid, agents: Array, counts: Array, start: int, end: int
) -> None:
    for row in range(len(grid.starts) - 1):
        counts[row] = 0
    for first in range(start, end, LANES):
        store(agents, BUCKET, first, _row_numbers(swarm.real, grid.rows, first), LANES)
    for first in range(start, end, LANES):
        waiting = lane_numbers() < end - first
        while mask_bits(waiting):
            row, together = _next_row(agents, first, waiting)
            counts[row] += count_set(together)
            waiting ^= together


@inlined
def _deal_into_rows(swarm: Swarm, sorter: Sorter, places: Array, start: int, end: int) -> None:
    for first in range(start, end, LANES):
        waiting, x = lane_numbers() < end - first, load(swarm.real, X, first)
        while mask_bits(waiting):
            row, together = _next_row(sorter.agents, first, waiting)
            lanes, place, size = set_lanes(together), places[row], count_set(together)
            store(sorter.agents, ORDER, place, lanes + first, size)
            store(sorter.x, 0, place, pick(x, lanes), size)
            places[row] = place + size
            waiting ^= together


@inlined
def _next_row(agents: Array, first: int, waiting: Lanes) -> tuple[int, Lanes]:
    """A row, and the waiting lanes that go to it: nearly all, since few agents change row."""
    row = agents[BUCKET, np.uint64(first + trailing_ones(~mask_bits(waiting)))]
    return row, waiting & (load(agents, BUCKET, first) == row)


@inlined
def _row_numbers(real: Array, rows: Rows, first: int) -> Lanes:
    row = _row_along(load(real, Y, first), rows.per_length, rows.along_y)
    if rows.along_z > 1:
        row = row * rows.along_z + _row_along(load(real, Z, first), rows.per_length, rows.along_z)
    return cast(row, np.int32)


@inlined
def _row_along(coordinate: Lanes, per_length: float, count: int) -> Lanes:
    row = floor(cast(coordinate, np.float64) * per_length)
    row -= count * floor(row * (1 / count))
    return where((row >= 0) & (row < count), row, 0)  # even for NaN: it indexes memory


@inlined
def _count_off(agents: Array, counts: Array, start: int, end: int) -> None:
    for k in range(np.uint64(start), np.uint64(end)):
        bucket = np.uint32(agents[BUCKET, k])
        agents[PLACE, k] = place = counts[bucket]
        counts[bucket] = place + 1


@inlined
def _bin_of(x: Lanes, low: float, scale: float, last_bin: int) -> Lanes:
    return cast(lesser(greater((x - low) * scale, 0), last_bin), np.int32)


@inlined
def _sort_row(swarm: Swarm, grid: Grid, sorter: Sorter, row: int) -> None:
    """Until the last pass, the grid's X and ID rows hold x and the swarm's column, by bin."""
    start, end, agents, bins = grid.starts[row], grid.starts[row + 1], sorter.agents, sorter.bins
    lows, highs = cast(np.inf, sorter.x), cast(-np.inf, sorter.x)
    for first in range(start, end, LANES):
        x = load(sorter.x, 0, first)
        x = where(x == x, x, 0)  # NaN has no rank, and must not get lost
        store(sorter.x, 0, first, x, end - first)
        x = where(lane_numbers() < end - first, x, first_lane(x))
        lows, highs = lesser(lows, x), greater(highs, x)

    base, last_bin, low = start // 2 + 2 * row, min((end - start) // 2, _MOST_BINS), least(lows)
    scale = last_bin / (greatest(highs) - low)
    for first in range(start, end, LANES):
        bucket = base + _bin_of(load(sorter.x, 0, first), low, scale, last_bin)
        store(agents, BUCKET, first, bucket, end - first)
    for first in range(0, last_bin + 2, LANES):
        store(bins, 0, base + first, cast(0, bins), last_bin + 2 - first)
    _count_off(agents, bins[0], start, end)
    placed = start
    for k in range(np.uint64(base), np.uint64(base + last_bin + 2)):
        placed, bins[0, k] = placed + bins[0, k], placed
    for k in range(np.uint64(start), np.uint64(end)):
        place = np.uint32(bins[0, np.uint32(agents[BUCKET, k])] + agents[PLACE, k])
        grid.real[X, place], grid.whole[ID, place] = sorter.x[0, k], agents[ORDER, k]

    for first in range(start, end, LANES):
        _fetch_for_the_copy(swarm.real, grid.real, first)
        _fetch_for_the_copy(swarm.whole, grid.whole, first)
        size = min(LANES, end - first)
        left, right = broadcast(grid.real, X, first), broadcast(grid.real, X, first + size - 1)
        lowest = first_lane(_bin_of(left, low, scale, last_bin))
        highest = first_lane(_bin_of(right, low, scale, last_bin))
        rank = _ranks(swarm, grid, first, size, bins[0, base + lowest], bins[0, base + highest + 1])
        store(agents, PLACE, first, rank, size)
    for k in range(np.uint64(start), np.uint64(end)):
        agents[ORDER, np.uint32(agents[PLACE, k])] = grid.whole[ID, k]

    _copy_in_order(swarm.real, grid.real, agents, start, end)
    _copy_in_order(swarm.whole, grid.whole, agents, start, end)


@inlined
def _fetch_for_the_copy(source: Array, target: Array, first: int) -> None:
    """Agents move little in a step, so most come from about the columns that they go to."""
    for field in range(len(source)):
        prefetch(source, field, first)
        prefetch(target, field, first)


@inlined
def _copy_in_order(source: Array, target: Array, agents: Array, start: int, end: int) -> None:
    for field in range(len(source)):
        for k in range(np.uint64(start), np.uint64(end)):
            target[field, k] = source[field, np.uint32(agents[ORDER, k])]


@inlined
def _ranks(swarm: Swarm, grid: Grid, first: int, size: int, start: int, end: int) -> Lanes:
    """Count who comes before each agent in their bins. Unlike insertion, that takes no branches."""
    x, rank, equal = load(grid.real, X, first), cast(start, grid.whole), cast(0, grid.whole)
    for other in range(np.int64(start), np.int64(end)):
        rank = where(x > broadcast(grid.real, X, other), rank + 1, rank)
        equal = where(x == broadcast(grid.real, X, other), equal + 1, equal)
    if mask_bits((equal > 1) & (lane_numbers() < size)):
        ids = gather(swarm.whole, ID, where(lane_numbers() < size, load(grid.whole, ID, first), 0))
        for other in range(np.int64(start), np.int64(end)):
            earlier = ids > broadcast(swarm.whole, ID, grid.whole[ID, other])
            rank = where((x == broadcast(grid.real, X, other)) & earlier, rank + 1, rank)
    return rank
