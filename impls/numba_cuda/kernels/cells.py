"""Building a cell list: count, scan, fill, order.

Atomics only count and hand out provisional places. The final order is by id, so no later sum
depends on which thread came first.
"""

import numpy as np
from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.gpu.signatures import CELLS_PER_THREAD, LARGEST_BLOCK
from locust_bench.impls.packing import ID

from .common import Struct, helper, index, this_agent
from .neighbours import cell_along


@cuda.jit
def count_cells(
    run: Struct,
    schedule: Array,
    blown: Array,
    reals: Array,
    fields: int,
    cells: Struct,
    counts: Array,
    cell_of: Array,
    place_in_cell: Array,
) -> None:
    row, column, active, _ = this_agent(run, schedule, blown)
    if not active:
        return
    x = cell_along(reals[row, 0, column], cells.per_length_x, cells.count_x)
    y = cell_along(reals[row, 1, column], cells.per_length_y, cells.count_y)
    z = (
        cell_along(reals[row, 2, column], cells.per_length_z, cells.count_z)
        if cells.count_z > 1
        else 0
    )
    cell_of[row, column] = cell = (z * cells.count_y + y) * cells.count_x + x
    place_in_cell[row, column] = cuda.atomic.add(counts, (row, cell), 1)


@cuda.jit(device=True)
def _running_sum(value: int, sums: Array) -> int:
    """The sum over this thread and those before it. `sums` keeps them all until the next call."""
    thread, stride = cuda.threadIdx.x, 1
    cuda.syncthreads()
    sums[thread] = value
    while stride < cuda.blockDim.x:
        cuda.syncthreads()
        value += sums[thread - stride] if thread >= stride else 0
        cuda.syncthreads()
        sums[thread] = value
        stride *= 2
    cuda.syncthreads()
    return value


@helper
def _own_cells(thread: int, total_cells: int) -> range:
    return range(thread * CELLS_PER_THREAD, min((thread + 1) * CELLS_PER_THREAD, total_cells))


@helper
def _own_total(counts: Array, row: int, thread: int, total_cells: int) -> int:
    total = 0
    for cell in _own_cells(thread, total_cells):
        total += counts[row, cell]
    return total


@cuda.jit
def sum_tiles(
    run: Struct, schedule: Array, blown: Array, counts: Array, total_cells: int, tile_sums: Array
) -> None:
    sums = cuda.shared.array(LARGEST_BLOCK, np.int32)
    row, thread, _, _ = this_agent(run, schedule, blown)
    total = _running_sum(_own_total(counts, row, thread, total_cells), sums)
    if cuda.threadIdx.x == cuda.blockDim.x - 1:
        tile_sums[row, cuda.blockIdx.x % run.blocks_per_row] = total


@cuda.jit
def scan_tiles(
    run: Struct,
    schedule: Array,
    blown: Array,
    counts: Array,
    total_cells: int,
    tile_sums: Array,
    starts: Array,
) -> None:
    """Turns counts into starts, and leaves the counts at 0 for the next step."""
    sums = cuda.shared.array(LARGEST_BLOCK, np.int32)
    row, thread, _, _ = this_agent(run, schedule, blown)
    earlier = 0
    for other in range(cuda.threadIdx.x, cuda.blockIdx.x % run.blocks_per_row, cuda.blockDim.x):
        earlier += tile_sums[row, other]
    _running_sum(earlier, sums)
    before_tile, own = sums[cuda.blockDim.x - 1], _own_total(counts, row, thread, total_cells)
    start = before_tile + _running_sum(own, sums) - own
    for cell in _own_cells(thread, total_cells):
        start += counts[row, cell]
        starts[row, cell + 1], counts[row, cell] = start, 0


@cuda.jit
def fill_cells(
    run: Struct,
    schedule: Array,
    blown: Array,
    cell_of: Array,
    place_in_cell: Array,
    starts: Array,
    total_cells: int,
    members: Array,
) -> None:
    """Lists each cell's agents together, in no particular order."""
    row, column, active, _ = this_agent(run, schedule, blown)
    if active:
        members[row, starts[row, cell_of[row, column]] + place_in_cell[row, column]] = column


@cuda.jit
def order_cells(
    run: Struct,
    schedule: Array,
    blown: Array,
    reals: Array,
    fields: int,
    integers: Array,
    integer_fields: int,
    cell_of: Array,
    starts: Array,
    total_cells: int,
    members: Array,
    sorted_reals: Array,
    sorted_integers: Array,
) -> None:
    """Copies each agent to its final place: after those of its cell with lower ids."""
    row, column, active, _ = this_agent(run, schedule, blown)
    if not active:
        return
    cell, own_id = cell_of[row, column], integers[row, ID, column]
    place = int(starts[row, cell])
    ids, listed = integers[row, ID], members[row]
    for k in range(starts[row, cell], starts[row, cell + 1]):
        place += 1 if ids[index(listed[index(k)])] < own_id else 0
    for field in range(fields):
        sorted_reals[row, field, place] = reals[row, field, column]
    for field in range(integer_fields):
        sorted_integers[row, field, place] = integers[row, field, column]
