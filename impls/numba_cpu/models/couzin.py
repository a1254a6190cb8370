"""Couzin et al. (2002)."""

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
    take_snapshot,
)
from locust_bench.impls.numba_cpu.team import Team
from locust_bench.impls.numba_cpu.vectors import triples
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.maths import cancels, direction, inverse_length
from locust_bench.impls.numba_cpu.vectors.memory import load
from locust_bench.impls.numba_cpu.vectors.simd import cast, log, sqrt, where
from locust_bench.impls.numba_cpu.vectors.triples import (
    Triple,
    across,
    dot,
    either,
    plus,
    scaled,
    unit,
)
from locust_bench.impls.packing import ID, choice
from locust_bench.models import couzin
from locust_bench.models.couzin import DEAD_ASTERN, Couzin

POSITION, HEADING = 0, 3
UNIT_SUMS = choice(Couzin, "zone_sum", "unit")
AGENTS_PER_THREAD = 256
# An agent can have thousands of neighbours, so it pays to fit its sphere with thin rows.
_ROWS_PER_RADIUS = 4
edge_of_view, turning_limit = inlined(couzin.edge_of_view), inlined(couzin.turning_limit)


@inlined
def _social_direction(grid: Grid, p: Params, block: Block, heading: Triple) -> Triple:
    old = grid.real
    position, zero = triples.load(old, POSITION, block.first), cast(0, old)
    away = along = closer = (zero, zero, zero)
    close_count = zero - 1  # each agent will count itself
    close_squared = p.repulsion_radius**2
    near_squared = (p.repulsion_radius + p.orientation_width) ** 2
    outer_squared = (p.repulsion_radius + p.orientation_width + p.attraction_width) ** 2
    furthest_bearing = edge_of_view(p)
    for run in range(find_runs(grid, grid.stencil, block)):
        # One running sum would grow to hundreds before it cancels, and round accordingly.
        closer_in_run = (zero, zero, zero)
        for other in columns_of_run(grid, block, run):
            apart = plus(triples.broadcast(old, POSITION, other), -1, position)
            squared = dot(apart, apart)
            scale = inverse_length(squared)
            visible = dot(apart, heading) * scale >= furthest_bearing
            close, near = squared < close_squared, squared < near_squared
            away = either(close, plus(away, -scale, apart), away)
            close_count = where(close, close_count + 1, close_count)
            its_heading = triples.broadcast(old, HEADING, other)
            along = either(visible & near & ~close, plus(along, 1, its_heading), along)
            attracts = visible & ~near & (squared <= outer_squared)
            closer_in_run = either(attracts, plus(closer_in_run, scale, apart), closer_in_run)
        closer = plus(closer, 1, closer_in_run)
    away = either(cancels(dot(away, away)), (zero, zero, zero), away)
    closer = either(cancels(dot(closer, closer)), (zero, zero, zero), closer)
    if p.zone_sum == UNIT_SUMS:
        along, closer = unit(along), unit(closer)
    return either(close_count > 0, away, plus(along, 1, closer))


@inlined
def _random_side_and_error(
    ids: Lanes, p: Params, moment: Moment, like: Lanes
) -> tuple[Triple, Lanes]:
    """A uniform unit vector, and a normal angle in turns."""
    latitude, longitude, size, phase = words(ids, moment, MOTION)
    down = uniform(latitude, like)
    ring, (cos, sin) = 2 * sqrt(down * (1 - down)), direction(uniform(longitude, like))
    normal = sqrt(-2 * log(1 - uniform(size, like))) * direction(uniform(phase, like))[0]
    return (ring * cos, ring * sin, 1 - 2 * down), p.noise / math.tau * normal


@inlined
def _turned_towards(heading: Triple, wanted: Triple, limit: float, any_side: Triple) -> Triple:
    chord = plus(wanted, -1, heading)
    within_reach = dot(chord, chord) <= (2 * math.sin(limit / 2)) ** 2
    side = across(wanted, heading)
    side = unit(across(either(dot(side, side) < DEAD_ASTERN**2, any_side, side), heading))
    as_far_as_allowed = plus(scaled(math.cos(limit), heading), math.sin(limit), side)
    return unit(either(within_reach, wanted, as_far_as_allowed))


@inlined
def _swim(swarm: Swarm, search: Search, p: Params, moment: Moment, block: Block) -> None:
    grid, first = search.grid, block.first
    heading = triples.load(grid.real, HEADING, first)
    wanted = _social_direction(grid, p, block, heading)
    wanted = either(dot(wanted, wanted) == 0, heading, unit(wanted))

    any_side, error = _random_side_and_error(load(grid.whole, ID, first), p, moment, heading[0])
    cos, sin = direction(error)
    wanted = plus(scaled(cos, wanted), sin, unit(across(any_side, wanted)))

    heading = _turned_towards(heading, wanted, turning_limit(p), any_side)
    position = plus(triples.load(grid.real, POSITION, first), p.speed * p.dt, heading)
    triples.store(swarm.real, POSITION, first, position, block.size)
    triples.store(swarm.real, HEADING, first, heading, block.size)


_sweep = for_each_block(_swim)


@inlined
def step(swarm: Swarm, search: Search, p: Params, moment: Moment, team: Team) -> None:
    take_snapshot(swarm, search, team)
    _sweep(swarm, search, p, moment, team)


def nanoseconds(n: int) -> float:
    return 40 + 1.5 * min(n, 4000)


def workspace(setup: Setup, team_size: int) -> Search:
    return new_search(setup, team_size, setup.params.outer_radius, rows_per_radius=_ROWS_PER_RADIUS)
