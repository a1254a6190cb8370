"""Couzin et al. (2002)."""

import math

import numpy as np

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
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
from locust_bench.impls.numba_cpu.search.shortlist import COLUMN, keep_marked, mark
from locust_bench.impls.numba_cpu.team import Team
from locust_bench.impls.numba_cpu.vectors import triples
from locust_bench.impls.numba_cpu.vectors.exponentials import log
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.maths import (
    add_where,
    cancels,
    direction,
    quick_rsqrt,
    rsqrt,
)
from locust_bench.impls.numba_cpu.vectors.memory import load
from locust_bench.impls.numba_cpu.vectors.simd import cast, sqrt, where
from locust_bench.impls.numba_cpu.vectors.triples import (
    Triple,
    across,
    dot,
    either,
    minus,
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
_ROWS_PER_RADIUS = 3
edge_of_view, turning_limit = inlined(couzin.edge_of_view), inlined(couzin.turning_limit)


@outlined
def _attraction_sum(grid: Grid, p: Params, block: Block, heading: Triple) -> tuple[Triple, int]:
    """Also shortlists the few that are in anyone's inner zones, and counts them."""
    old, shortlist = grid.real, grid.shortlist[block.member]
    position, zero = triples.load(old, POSITION, block.first), cast(0, old)
    near_squared, outer_squared = _squared_radii(p, old)[1:]
    closer, terms, listed, edge = (zero, zero, zero), zero, 0, cast(edge_of_view(p), old)
    for run in range(find_runs(grid, grid.stencil, block)):
        # One running sum would grow to hundreds before it cancels, and round accordingly.
        closer_in_run, columns, marks = (zero, zero, zero), columns_of_run(grid, block, run), 0
        for other in columns:
            apart = minus(triples.broadcast(old, POSITION, other), position)
            squared = dot(apart, apart)
            scale, near = quick_rsqrt(squared), squared < near_squared
            attracts = (dot(apart, heading) * scale >= edge) & ((squared <= outer_squared) ^ near)
            closer_in_run = plus(closer_in_run, where(attracts, scale, 0), apart)
            terms = add_where(attracts, terms, zero + 1)
            marks |= mark(shortlist, listed, columns, other, near)
        if marks:
            listed = keep_marked(shortlist, listed, columns)
        closer = plus(closer, 1, closer_in_run)
    return either(cancels(dot(closer, closer), terms), (zero, zero, zero), closer), listed


@outlined
def _inner_sums(
    grid: Grid, p: Params, block: Block, heading: Triple, listed: int
) -> tuple[Triple, Triple, Lanes]:
    """Repulsion, orientation, and how many repel. Orientation counts only if none does."""
    old, shortlist = grid.real, grid.shortlist[block.member, COLUMN]
    position, zero = triples.load(old, POSITION, block.first), cast(0, old)
    close_squared, near_squared, _ = _squared_radii(p, old)
    away = along = (zero, zero, zero)
    close_count, edge = zero - 1, cast(edge_of_view(p), old)  # each agent will count itself
    for k in range(np.uint64(listed)):
        apart = minus(triples.broadcast(old, POSITION, shortlist[k]), position)
        squared = dot(apart, apart)
        scale, close = rsqrt(squared), squared < close_squared
        away = plus(away, -where(close & (squared > 0), scale, 0), apart)
        close_count = add_where(close, close_count, zero + 1)
        orients = (dot(apart, heading) * scale >= edge) & (squared < near_squared)
        along = plus(along, cast(orients, old), triples.broadcast(old, HEADING, shortlist[k]))
    return away, along, close_count


@inlined
def _squared_radii(p: Params, like: Array) -> Triple:
    near = p.repulsion_radius + p.orientation_width
    outer = near + p.attraction_width
    return cast(p.repulsion_radius**2, like), cast(near**2, like), cast(outer**2, like)


@inlined
def _social_direction(grid: Grid, p: Params, block: Block, heading: Triple) -> Triple:
    closer, listed = _attraction_sum(grid, p, block, heading)
    away, along, close_count = _inner_sums(grid, p, block, heading, listed)
    away = either(cancels(dot(away, away), close_count), scaled(0, heading), away)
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
