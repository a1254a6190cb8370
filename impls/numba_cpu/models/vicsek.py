"""Vicsek et al. (1995)."""

import math

from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import MOTION, Moment, uniform, words
from locust_bench.impls.numba_cpu.kernel import Params, Swarm
from locust_bench.impls.numba_cpu.search.grid import Search, new_search
from locust_bench.impls.numba_cpu.search.neighbours import (
    Block,
    columns_of_run,
    find_runs,
    for_each_block,
    near_periodic_edge,
    take_snapshot,
)
from locust_bench.impls.numba_cpu.team import Team
from locust_bench.impls.numba_cpu.vectors.maths import direction, minimum_image, unit_or, wrapped
from locust_bench.impls.numba_cpu.vectors.memory import broadcast, load, store
from locust_bench.impls.numba_cpu.vectors.simd import cast, where
from locust_bench.impls.packing import ID

X, Y, HEADING_X, HEADING_Y = range(4)
AGENTS_PER_THREAD = 2048


@inlined
def _align_and_move(swarm: Swarm, search: Search, p: Params, moment: Moment, block: Block) -> None:
    grid, old, first = search.grid, search.grid.real, block.first
    x, y = load(old, X, first), load(old, Y, first)
    sum_x = sum_y = cast(0, x)
    wraps, reach_squared = near_periodic_edge(grid, block), p.radius * p.radius
    for run in range(find_runs(grid, grid.stencil, block)):
        for other in columns_of_run(grid, block, run):
            dx, dy = broadcast(old, X, other) - x, broadcast(old, Y, other) - y
            if wraps:
                dx, dy = minimum_image(dx, p.box), minimum_image(dy, p.box)
            seen = dx * dx + dy * dy <= reach_squared
            sum_x = where(seen, sum_x + broadcast(old, HEADING_X, other), sum_x)
            sum_y = where(seen, sum_y + broadcast(old, HEADING_Y, other), sum_y)

    heading_x, heading_y = load(old, HEADING_X, first), load(old, HEADING_Y, first)
    mean_x, mean_y = unit_or(sum_x, sum_y, heading_x, heading_y)
    draw = uniform(words(load(grid.whole, ID, first), moment, MOTION)[0], x)
    cos, sin = direction(p.noise / math.tau * (draw - 0.5))
    store(swarm.real, X, first, wrapped(x + p.speed * heading_x, p.box), block.size)
    store(swarm.real, Y, first, wrapped(y + p.speed * heading_y, p.box), block.size)
    store(swarm.real, HEADING_X, first, cos * mean_x - sin * mean_y, block.size)
    store(swarm.real, HEADING_Y, first, sin * mean_x + cos * mean_y, block.size)


_sweep = for_each_block(_align_and_move)


@inlined
def step(swarm: Swarm, search: Search, p: Params, moment: Moment, team: Team) -> None:
    take_snapshot(swarm, search, team)
    _sweep(swarm, search, p, moment, team)


def nanoseconds(n: int) -> float:
    return 70


def workspace(setup: Setup, team_size: int) -> Search:
    return new_search(setup, team_size, setup.params.radius)
