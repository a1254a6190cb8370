"""From a block's agents to a list of their pairs, and from the pairs back to a sum for each."""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.kernel import Params
from locust_bench.impls.numba_cpu.models.vision.motion import POSITION
from locust_bench.impls.numba_cpu.models.vision.occlusion import OTHER, OWN, Pairs
from locust_bench.impls.numba_cpu.search.grid import Grid
from locust_bench.impls.numba_cpu.search.neighbours import Block, columns_of_run, find_runs
from locust_bench.impls.numba_cpu.search.shortlist import COLUMN, MARKS, keep_marked, mark
from locust_bench.impls.numba_cpu.vectors import triples
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.masks import count_set, set_lanes
from locust_bench.impls.numba_cpu.vectors.maths import lesser
from locust_bench.impls.numba_cpu.vectors.memory import broadcast, load, store
from locust_bench.impls.numba_cpu.vectors.permuting import pick
from locust_bench.impls.numba_cpu.vectors.simd import absolute, cast, lane_numbers
from locust_bench.impls.numba_cpu.vectors.triples import Triple, either, plus


@inlined
def list_seen(grid: Grid, seen: Array, p: Params, block: Block) -> int:
    """Note, and count, those whom anyone in the block sees."""
    old, count = grid.real, 0
    x, y = load(old, POSITION, block.first), load(old, POSITION + 1, block.first)
    width, height = cast(grid.rows.period_x or np.inf, x), cast(grid.rows.period_y or np.inf, x)
    reach_squared = cast(p.radius**2, x)
    for run in range(find_runs(grid, grid.stencil, block)):
        columns = columns_of_run(grid, block, run)
        for other in columns:
            dx = absolute(x - broadcast(old, POSITION, other))
            dy = absolute(y - broadcast(old, POSITION + 1, other))
            dx, dy = lesser(dx, width - dx), lesser(dy, height - dy)
            mark(seen, count, columns, other, dx * dx + dy * dy <= reach_squared)
        count = keep_marked(seen, count, columns)
    store(seen, MARKS, count, cast(0, seen), LANES)
    return count


@inlined
def list_pairs(seen: Array, count: int, pairs: Pairs, block: Block, lane: int, used: int) -> int:
    """Append the neighbours of the agent in that lane, and return the list's new length."""
    for first in range(0, count, LANES):
        other = load(seen, COLUMN, first)
        sees = (load(seen, MARKS, first) & (1 << lane) != 0) & (other != block.first + lane)
        store(pairs.agents, OWN, used, cast(lane, other), LANES)
        store(pairs.agents, OTHER, used, pick(other, set_lanes(sees)), LANES)
        used += count_set(sees)
    return used


@inlined
def add_up(pairs: Pairs, row: int, first: int, last_pair: Lanes, sums: Triple) -> Triple:
    """Add three rows of a vector of pairs to their observers' sums, by running totals."""
    own = load(pairs.agents, OWN, first)
    totals = triples.load(pairs.real, row, first)
    reach = 1
    while reach < LANES:
        earlier = lane_numbers() - reach
        same = (pick(own, earlier) == own) & (earlier >= 0)
        totals = either(same, plus(totals, 1, triples.picked(totals, earlier)), totals)
        reach *= 2
    last = lesser(last_pair - first, LANES - 1)
    here = (last >= 0) & (pick(own, last) == lane_numbers())
    return either(here, plus(sums, 1, triples.picked(totals, last)), sums)
