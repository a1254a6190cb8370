"""Topaz et al. (2008): all pairs, each computed once and applied to both agents.

Agents are cut into tiles. Round r takes the pairs of tiles whose numbers add up to r, modulo the
number of tiles. No tile is in two pairs of a round, so threads never write to the same place, and
each agent's sum has the same order for any number of threads.
"""

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.kernel import Params, Swarm, new_table
from locust_bench.impls.numba_cpu.models.topaz.rules import X, Z, fly, weights
from locust_bench.impls.numba_cpu.team import Team, barrier, next_task
from locust_bench.impls.numba_cpu.vectors.doubled import twice, two
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.memory import load, store
from locust_bench.impls.numba_cpu.vectors.permuting import halves, joined
from locust_bench.impls.numba_cpu.vectors.simd import cast, lane_numbers, total, where

FROM_TILE_X, FROM_TILE_Z = Z + 1, Z + 2
TILE = 256
AGENTS_PER_THREAD = 2 * TILE


@inlined
def _take_from(social: Array, row: int, first: int, weight: Lanes, apart: Lanes) -> None:
    (weight_a, weight_b), (apart_a, apart_b) = halves(weight), halves(apart)
    remainder = load(social, row, first) - weight_a * apart_a - weight_b * apart_b
    store(social, row, first, remainder, LANES)


@inlined
def _add_tile_pair(swarm: Swarm, social: Array, p: Params, tile: int, other_tile: int) -> None:
    """Two agents at a time meet each vector of others."""
    position, n = swarm.real, swarm.n
    others_end = min(n, (other_tile + 1) * TILE)
    for agent in range(tile * TILE, min(n, (tile + 1) * TILE), 2):
        x, z = two(position, X, agent, agent + 1), two(position, Z, agent, agent + 1)
        sum_x = sum_z = cast(0, x)
        for first in range(max(other_tile * TILE, agent & -LANES), others_end, LANES):
            dx, dz = twice(load(position, X, first)) - x, twice(load(position, Z, first)) - z
            weight = weights(dx, dz, p)
            if first <= agent or first + LANES > n:
                other = lane_numbers() + first
                later = joined(other > agent, other > agent + 1) & twice(other < n)
                weight = where(later, weight, 0)
            sum_x += weight * dx
            sum_z += weight * dz
            _take_from(social, FROM_TILE_X, first, weight, dx)
            _take_from(social, FROM_TILE_Z, first, weight, dz)
        for row, sums in ((X, halves(sum_x)), (Z, halves(sum_z))):
            social[row, agent] += total(sums[0])
            social[row, agent + 1] += total(sums[1])
    # One running sum over thousands of agents would round too much in float32.
    for first in range(other_tile * TILE, others_end, LANES):
        for row, part in ((X, FROM_TILE_X), (Z, FROM_TILE_Z)):
            store(social, row, first, load(social, row, first) + load(social, part, first), LANES)
            store(social, part, first, cast(0, social), LANES)


@inlined
def step(swarm: Swarm, social: Array, p: Params, moment: Moment, team: Team) -> None:
    tiles = (swarm.n + TILE - 1) // TILE
    for tile_sum in range(tiles):
        tile = next_task(team)
        while tile < tiles:
            other_tile = (tile_sum - tile) % tiles
            if tile <= other_tile:
                _add_tile_pair(swarm, social, p, tile, other_tile)
            tile = next_task(team)
        barrier(team)
    fly(swarm, social, p, moment, team)


def nanoseconds(n: int) -> float:
    return 20 + 0.6 * n


def workspace(setup: Setup, team_size: int) -> Array:
    """Each agent's social velocity, and the part from one tile. A step leaves both at zero."""
    return new_table(4, setup.n, dtype=setup.dtype)
