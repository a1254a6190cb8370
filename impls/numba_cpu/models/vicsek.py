"""Vicsek et al. (1995)."""

import math

from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import MOTION, Moment, uniform, words
from locust_bench.impls.numba_cpu.kernel import Params, Swarm
from locust_bench.impls.numba_cpu.search.grid import Grid, Search, new_search
from locust_bench.impls.numba_cpu.search.neighbours import (
    Block,
    columns_of_run,
    find_runs,
    for_each_block,
    near_periodic_edge,
    take_snapshot,
)
from locust_bench.impls.numba_cpu.team import Team, barrier, share
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.numba_cpu.vectors.maths import (
    add_where,
    direction,
    minimum_image,
    unit_or,
    wrapped,
)
from locust_bench.impls.numba_cpu.vectors.memory import broadcast, load, store
from locust_bench.impls.numba_cpu.vectors.simd import cast
from locust_bench.impls.packing import ID

X, Y, HEADING_X, HEADING_Y = range(4)
AGENTS_PER_THREAD = 2048


@inlined
def _sum_headings(swarm: Swarm, search: Search, p: Params, moment: Moment, block: Block) -> None:
    grid, old, first = search.grid, search.grid.real, block.first
    x, y = load(old, X, first), load(old, Y, first)
    sum_x = sum_y = cast(0, x)
    wraps, box, reach_squared = near_periodic_edge(grid, block), p.box, p.radius * p.radius
    for run in range(find_runs(grid, grid.stencil, block)):
        for other in columns_of_run(grid, block, run):
            dx, dy = broadcast(old, X, other) - x, broadcast(old, Y, other) - y
            if wraps:
                dx, dy = minimum_image(dx, box), minimum_image(dy, box)
            seen = dx * dx + dy * dy <= reach_squared
            sum_x = add_where(seen, sum_x, broadcast(old, HEADING_X, other))
            sum_y = add_where(seen, sum_y, broadcast(old, HEADING_Y, other))
    store(swarm.real, HEADING_X, first, sum_x, block.size)
    store(swarm.real, HEADING_Y, first, sum_y, block.size)


@inlined
def _turn_and_move(
    swarm: Swarm, grid: Grid, p: Params, moment: Moment, start: int, end: int
) -> None:
    new, old, box, speed, turns = swarm.real, grid.real, p.box, p.speed, p.noise / math.tau
    for first in range(start, end, LANES):
        ids, size = load(grid.whole, ID, first), end - first
        heading_x, heading_y = load(old, HEADING_X, first), load(old, HEADING_Y, first)
        sum_x, sum_y = load(new, HEADING_X, first), load(new, HEADING_Y, first)
        mean_x, mean_y = unit_or(sum_x, sum_y, heading_x, heading_y)
        cos, sin = direction(turns * (uniform(words(ids, moment, MOTION)[0], sum_x) - 0.5))
        store(new, X, first, wrapped(load(old, X, first) + speed * heading_x, box), size)
        store(new, Y, first, wrapped(load(old, Y, first) + speed * heading_y, box), size)
        store(new, HEADING_X, first, cos * mean_x - sin * mean_y, size)
        store(new, HEADING_Y, first, sin * mean_x + cos * mean_y, size)


_sweep = for_each_block(_sum_headings)


@inlined
def step(swarm: Swarm, search: Search, p: Params, moment: Moment, team: Team) -> None:
    take_snapshot(swarm, search, team)
    _sweep(swarm, search, p, moment, team)
    barrier(team)
    start, end = share(team, swarm.n)
    _turn_and_move(swarm, search.grid, p, moment, start, end)


def nanoseconds(n: int) -> float:
    return 70


def workspace(setup: Setup, team_size: int) -> Search:
    return new_search(setup, team_size, setup.params.radius)
