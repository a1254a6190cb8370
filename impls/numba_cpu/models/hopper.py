"""Bach (2018): everyone marches, and then everyone steers from the new positions."""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.draws import MOTION, Moment, chance, uniform, words
from locust_bench.impls.numba_cpu.kernel import Params, Swarm
from locust_bench.impls.numba_cpu.search.grid import Grid, Search, new_search
from locust_bench.impls.numba_cpu.search.neighbours import (
    Block,
    columns_of_run,
    find_runs,
    for_each_block,
    take_snapshot,
)
from locust_bench.impls.numba_cpu.search.shortlist import COLUMN
from locust_bench.impls.numba_cpu.team import Team, share
from locust_bench.impls.numba_cpu.vectors.doubled import folded, twice, two
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.masks import mask_bits
from locust_bench.impls.numba_cpu.vectors.maths import (
    add_where,
    cancels,
    direction,
    rsqrt,
    unit,
    unit_or,
)
from locust_bench.impls.numba_cpu.vectors.memory import broadcast, load, store
from locust_bench.impls.numba_cpu.vectors.permuting import joined
from locust_bench.impls.numba_cpu.vectors.simd import cast, where
from locust_bench.impls.packing import ID, choice
from locust_bench.models.hopper import Hopper

X, Y, HEADING_X, HEADING_Y = range(4)
TIMER, CROWDED = ID + 1, ID + 2
UNIT_SUMS = choice(Hopper, "zone_sum", "unit")
AGENTS_PER_THREAD = 1024


@inlined
def _mirrored(x: Lanes, heading: Lanes, box: float) -> tuple[Lanes, Lanes]:
    below, above = x < 0, x > box
    return where(below, -x, where(above, 2 * box - x, x)), where(below | above, -heading, heading)


@inlined
def _march(swarm: Swarm, p: Params, moment: Moment, first: int, size: int) -> None:
    real, whole = swarm.real, swarm.whole
    angle, resume_toss, hop_toss, _ = words(load(whole, ID, first), moment, MOTION)
    old_x, old_y = load(real, HEADING_X, first), load(real, HEADING_Y, first)
    stray_x, stray_y = direction(uniform(angle, real))
    keep = 1 - p.noise
    heading_x, heading_y = unit_or(
        keep * old_x + p.noise * stray_x, keep * old_y + p.noise * stray_y, old_x, old_y
    )

    timer = load(whole, TIMER, first)
    resumes = (timer <= -p.pause_time) & (uniform(resume_toss, real) < chance(p.resume_probability))
    timer = where(resumes, p.march_time, timer)
    toss, crowded = uniform(hop_toss, real), load(whole, CROWDED, first) != 0
    hops = (toss < chance(p.hop_probability)) | crowded & (toss < chance(p.crowded_hop_probability))
    speed = where(timer > 0, where(hops, p.speed + p.hop_speed, cast(p.speed, real)), 0)

    x, heading_x = _mirrored(load(real, X, first) + speed * heading_x, heading_x, p.box)
    y, heading_y = _mirrored(load(real, Y, first) + speed * heading_y, heading_y, p.box)
    store(real, X, first, x, size)
    store(real, Y, first, y, size)
    store(real, HEADING_X, first, heading_x, size)
    store(real, HEADING_Y, first, heading_y, size)
    store(whole, TIMER, first, timer - 1, size)


@inlined
def _weighted(x: Lanes, y: Lanes, terms: Lanes, weight: float, p: Params) -> tuple[Lanes, Lanes]:
    nothing = cancels(x * x + y * y, terms)
    if p.zone_sum == UNIT_SUMS:
        x, y = unit(x, y)
    return where(nothing, 0, weight * x), where(nothing, 0, weight * y)


@inlined
def _reach(squared_radius: Lanes, both: bool) -> Lanes:
    """For two candidates, of which the second may be past the end of the list."""
    return joined(squared_radius, squared_radius if both else cast(-1, squared_radius))


@outlined
def _attraction_sum(grid: Grid, p: Params, block: Block) -> tuple[Lanes, Lanes, Lanes]:
    old = grid.real
    x, y = twice(load(old, X, block.first)), twice(load(old, Y, block.first))
    sum_x = sum_y = others = cast(0, x)
    inner, outer = p.alignment_radius**2, cast(p.attraction_radius**2, old)
    for run in range(find_runs(grid, grid.far_stencil, block)):
        columns = columns_of_run(grid, block, run)
        for a in range(columns.start, columns.stop, 2):
            dx, dy = x - two(old, X, a, a + 1), y - two(old, Y, a, a + 1)
            squared = dx * dx + dy * dy
            attracts = (squared > inner) & (squared <= _reach(outer, a + 1 < columns.stop))
            scale = rsqrt(squared)
            sum_x = where(attracts, sum_x - dx * scale, sum_x)
            sum_y = where(attracts, sum_y - dy * scale, sum_y)
            others = where(attracts, others + 1, others)
    return folded(sum_x), folded(sum_y), folded(others)


@inlined
def _squared_distance(old: Array, x: Lanes, y: Lanes, other: int) -> Lanes:
    dx, dy = x - broadcast(old, X, other), y - broadcast(old, Y, other)
    return dx * dx + dy * dy


@inlined
def _alignment_sum(
    grid: Grid, p: Params, block: Block, counting: bool
) -> tuple[Lanes, Lanes, Lanes, int]:
    """Also shortlists those that repel anyone, and counts the zone if it may block attraction."""
    old = grid.real
    x, y = load(old, X, block.first), load(old, Y, block.first)
    sum_x = sum_y = others = cast(0, x)
    inner, outer = cast(p.repulsion_radius**2, x), cast(p.alignment_radius**2, x)
    shortlist, listed = grid.shortlist[block.member, COLUMN], 0
    for run in range(find_runs(grid, grid.stencil, block)):
        columns = columns_of_run(grid, block, run)
        # Each distance is begun a turn early, so that the sums do not wait for it.
        next_squared = _squared_distance(old, x, y, columns.start)
        for other in columns:
            squared, next_squared = next_squared, _squared_distance(old, x, y, other + 1)
            close = squared <= inner
            aligns = (squared <= outer) ^ close
            sum_x = add_where(aligns, sum_x, broadcast(old, HEADING_X, other))
            sum_y = add_where(aligns, sum_y, broadcast(old, HEADING_Y, other))
            if counting:
                others = add_where(aligns, others, cast(1, x))
            shortlist[np.uint64(listed)] = other
            listed += (mask_bits(close) + (1 << LANES) - 1) >> LANES  # quicker than a test
    return sum_x, sum_y, others, listed


@outlined
def _repulsion_sum(grid: Grid, p: Params, block: Block, listed: int) -> tuple[Lanes, Lanes, Lanes]:
    """Only a quarter of the candidates are shortlisted, which saves the rest a square root."""
    old, shortlist = grid.real, grid.shortlist[block.member, COLUMN]
    x, y = twice(load(old, X, block.first)), twice(load(old, Y, block.first))
    sum_x = sum_y = others = cast(0, x)
    reach_squared = cast(p.repulsion_radius**2, old)
    for k in range(0, listed, 2):
        a, b = shortlist[np.uint64(k)], shortlist[np.uint64(k + 1)]
        dx, dy = x - two(old, X, a, b), y - two(old, Y, a, b)
        squared = dx * dx + dy * dy
        close = squared <= _reach(reach_squared, k + 1 < listed)
        scale = where(close & (squared > 0), rsqrt(squared), 0)
        sum_x, sum_y, others = sum_x + dx * scale, sum_y + dy * scale, others + cast(close, x)
    return folded(sum_x), folded(sum_y), folded(others) - 1


@inlined
def _steer(swarm: Swarm, search: Search, p: Params, moment: Moment, block: Block) -> None:
    grid, old, first = search.grid, search.grid.real, block.first
    if p.attraction:  # as a constant, so that the other loop is compiled without the count
        along_x, along_y, aligning_count, listed = _alignment_sum(grid, p, block, True)
    else:
        along_x, along_y, aligning_count, listed = _alignment_sum(grid, p, block, False)
    away_x, away_y, close_count = _repulsion_sum(grid, p, block, listed)
    away_x, away_y = _weighted(away_x, away_y, close_count, p.repulsion, p)
    along_x, along_y = _weighted(along_x, along_y, cast(2, old), p.alignment, p)
    pull_x, pull_y = away_x + along_x, away_y + along_y
    # Inside a band everyone is occluded, so most blocks skip the widest search.
    sees_far = close_count + aligning_count <= p.occlusion
    if p.attraction and mask_bits(sees_far) & ((1 << block.size) - 1):
        towards_x, towards_y, far_count = _attraction_sum(grid, p, block)
        towards_x, towards_y = _weighted(towards_x, towards_y, far_count, p.attraction, p)
        pull_x += where(sees_far, towards_x, 0)
        pull_y += where(sees_far, towards_y, 0)

    pull_x, pull_y = unit(pull_x, pull_y)
    old_x, old_y, turn = load(old, HEADING_X, first), load(old, HEADING_Y, first), 1 - p.inertia
    heading_x, heading_y = unit_or(
        p.inertia * old_x + turn * pull_x, p.inertia * old_y + turn * pull_y, old_x, old_y
    )
    store(swarm.real, HEADING_X, first, heading_x, block.size)
    store(swarm.real, HEADING_Y, first, heading_y, block.size)
    store(swarm.whole, CROWDED, first, cast(close_count > 0, grid.whole), block.size)


_steer_everyone = for_each_block(_steer)


@inlined
def step(swarm: Swarm, search: Search, p: Params, moment: Moment, team: Team) -> None:
    start, end = share(team, swarm.n)
    for first in range(start, end, LANES):
        _march(swarm, p, moment, first, end - first)
    take_snapshot(swarm, search, team)
    _steer_everyone(swarm, search, p, moment, team)


def nanoseconds(n: int) -> float:
    return 100


def workspace(setup: Setup, team_size: int) -> Search:
    p = setup.params
    return new_search(setup, team_size, p.alignment_radius, p.attraction_radius)
