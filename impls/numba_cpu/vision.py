"""Krongauz et al. (2024).

An agent has few neighbours and each costs much, so a block first lists its pairs. Vectors then
hold pairs, whoever they belong to. The list has room for one agent that sees everyone; a block
with more pairs than that is done in parts.
"""

import math
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined, spliced
from locust_bench.impls.numba_cpu.doubled import twice
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.grid import Grid, Sorter, new_search
from locust_bench.impls.numba_cpu.kernel import Params, Swarm, new_table
from locust_bench.impls.numba_cpu.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.maths import (
    angle_of,
    direction,
    greater,
    lesser,
    minimum_image,
    unit,
    unit_or,
)
from locust_bench.impls.numba_cpu.memory import broadcast, gather, load, store
from locust_bench.impls.numba_cpu.neighbours import Block, find_runs, for_each_block
from locust_bench.impls.numba_cpu.occlusion import (
    NOBODY,
    OTHER,
    OTHER_ID,
    OWN,
    SQUARED,
    Pairs,
    visible,
)
from locust_bench.impls.numba_cpu.sight import FRAME_ROWS, WIDTH, note_outlines
from locust_bench.impls.numba_cpu.simd import (
    absolute,
    cast,
    count_set,
    halves,
    joined,
    lane_numbers,
    mask_bits,
    mask_of,
    pick,
    set_lanes,
    where,
)
from locust_bench.impls.numba_cpu.team import Team
from locust_bench.impls.numba_cpu.vision_motion import (
    OLD_POSITION,
    OLD_VELOCITY,
    POSITION,
    PRINTED,
    VELOCITY,
    steer_and_move,
)
from locust_bench.impls.packing import ID, choice
from locust_bench.models.vision import Vision

PRINCIPAL, OMID, PARTID = (
    choice(Vision, "strategy", each) for each in ("principal", "omid", "partid")
)
AGENTS_PER_THREAD = 512

SIGHT_X, SIGHT_Y, BEARING_CHANGE, ESTIMATE_X, ESTIMATE_Y, HEEDED = range(SQUARED + 1, SQUARED + 7)
_SPARE_PAIRS = 64 * LANES


class Workspace(NamedTuple):
    grid: Grid
    sorter: Sorter
    pairs: Pairs
    """With a leading axis for the team's members."""


@inlined
def _apart(x: Lanes, y: Lanes, grid: Grid) -> tuple[Lanes, Lanes]:
    rows = grid.rows
    x = minimum_image(x, rows.period_x) if rows.period_x else x
    return x, minimum_image(y, rows.period_y) if rows.period_y else y


@inlined
def _list_neighbours(
    grid: Grid, pairs: Pairs, p: Params, block: Block, runs: int, lane: int, used: int
) -> int:
    """Append the neighbours of the block's agent in that lane, and return the list's new length."""
    old, agent, begun, bounds = grid.real, block.first + lane, used, grid.runs[block.member]
    x, y = broadcast(old, POSITION, agent), broadcast(old, POSITION + 1, agent)
    width, height = cast(grid.rows.period_x or np.inf, x), cast(grid.rows.period_y or np.inf, x)
    reach_squared = cast(p.radius**2, x)
    for run in range(np.uint64(runs)):
        end = bounds[2 * run + 1]
        for first in range(bounds[2 * run], end, LANES):
            dx, dy = (
                absolute(load(old, POSITION, first) - x),
                absolute(load(old, POSITION + 1, first) - y),
            )
            dx, dy, other = lesser(dx, width - dx), lesser(dy, height - dy), lane_numbers() + first
            seen = (dx * dx + dy * dy <= reach_squared) & (other < end) & (other != agent)
            store(pairs.agents, OTHER, used, set_lanes(seen) + first, LANES)
            used += count_set(seen)
    store(pairs.agents, OWN, begun, cast(lane, pairs.agents), LANES)
    for first in range(begun + LANES, used, LANES):
        store(pairs.agents, OWN, first, cast(lane, pairs.agents), LANES)
    return used


@inlined
def _facing(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return unit_or(x, y, cast(1, x), cast(0, x))


@inlined
def _own_turn(old: Array, first: int) -> tuple[Lanes, Lanes]:
    cos, sin = _facing(load(old, VELOCITY, first), load(old, VELOCITY + 1, first))
    old_cos, old_sin = _facing(load(old, OLD_VELOCITY, first), load(old, OLD_VELOCITY + 1, first))
    return cos * old_cos + sin * old_sin, sin * old_cos - cos * old_sin


@inlined
def _both_frames(old: Array, row: int, other: Lanes) -> Lanes:
    return joined(gather(old, row, other), gather(old, OLD_POSITION + row, other))


@inlined
def _look(
    grid: Grid, pairs: Pairs, p: Params, block: Block, turn: tuple[Lanes, Lanes], first: int
) -> None:
    """Both frames' outlines and the change of bearing. Spare lanes hold stale but valid agents."""
    old, own, other = grid.real, load(pairs.agents, OWN, first), load(pairs.agents, OTHER, first)
    its_x, its_y = _both_frames(old, POSITION, other), _both_frames(old, POSITION + 1, other)
    own_x, own_y = (
        pick(load(old, POSITION, block.first), own),
        pick(load(old, POSITION + 1, block.first), own),
    )
    was_x, was_y = (
        pick(load(old, OLD_POSITION, block.first), own),
        pick(load(old, OLD_POSITION + 1, block.first), own),
    )
    apart = centre = _apart(its_x - joined(own_x, was_x), its_y - joined(own_y, was_y), grid)
    if p.dynamics != PRINTED:
        centre = _apart(its_x - twice(own_x), its_y - twice(own_y), grid)
    heading = _facing(_both_frames(old, VELOCITY, other), _both_frames(old, VELOCITY + 1, other))
    note_outlines(
        pairs.now, pairs.before, first, centre, heading, p.aspect, p.strategy != PRINCIPAL
    )

    (x, was_x), (y, was_y) = halves(apart[0]), halves(apart[1])
    turn_x, turn_y = pick(turn[0], own), pick(turn[1], own)
    was_x, was_y = was_x * turn_x - was_y * turn_y, was_x * turn_y + was_y * turn_x
    bearing_change = angle_of(x * was_x + y * was_y, y * was_x - x * was_y)
    store(pairs.real, BEARING_CHANGE, first, bearing_change, LANES)
    if p.strategy != PRINCIPAL:
        store(pairs.real, SQUARED, first, x * x + y * y, LANES)
        store(pairs.agents, OTHER_ID, first, gather(grid.whole, ID, other), LANES)
    x, y = unit(x, y)
    store(pairs.real, SIGHT_X, first, x, LANES)
    store(pairs.real, SIGHT_Y, first, y, LANES)


@inlined
def _estimate(pairs: Pairs, p: Params, turn: tuple[Lanes, Lanes], first: int) -> None:
    """Table 1, then eq. 4, 6 and 9."""
    real, heeded = pairs.real, mask_of(-1)
    alpha, old_alpha = load(pairs.now, WIDTH, first), load(pairs.before, WIDTH, first)
    x, y = load(real, SIGHT_X, first), load(real, SIGHT_Y, first)
    bearing_change = load(real, BEARING_CHANGE, first)
    if p.strategy != PRINCIPAL:
        covered, start, width = visible(pairs, pairs.now, first, p.strategy != OMID)
        was_covered, old_start, old_width = visible(pairs, pairs.before, first, p.strategy != OMID)
        partly = covered | was_covered
        heeded = ~partly if p.strategy == OMID else ~partly | (width > 0) & (old_width > 0)
        if p.strategy == PARTID:
            alpha, old_alpha, middle = width, old_width, start + 0.5 * width
            own_turn = pick(angle_of(turn[0], turn[1]), load(pairs.agents, OWN, first))
            moved = minimum_image(middle - (old_start + 0.5 * old_width) - own_turn, math.tau)
            cos, sin = direction(middle * (1 / math.tau))
            x, y = where(partly, cos, x), where(partly, sin, y)
            bearing_change = where(partly, moved, bearing_change)
    cos, sin = direction(alpha * (0.5 / math.tau))
    cosecant = 1 / sin
    reach = 0.5 * math.sqrt(1 + 1 / p.aspect**2) * cosecant
    radial, tangential = (old_alpha - alpha) * reach * 0.5 * cosecant, bearing_change * reach * cos
    store(real, ESTIMATE_X, first, where(heeded, radial * x - tangential * y, 0), LANES)
    store(real, ESTIMATE_Y, first, where(heeded, radial * y + tangential * x, 0), LANES)
    store(real, HEEDED, first, cast(heeded, real), LANES)


@inlined
def _flock(swarm: Swarm, work: Workspace, p: Params, moment: Moment, block: Block) -> None:
    grid, member, lists = work.grid, block.member, work.pairs
    pairs = Pairs(
        lists.agents[member],
        lists.real[member],
        lists.now[member],
        lists.before[member],
        lists.covers[member],
    )
    runs, turn = find_runs(grid, grid.stencil, block), _own_turn(grid.real, block.first)
    sum_x = sum_y = count = cast(0, grid.real)
    lane = 0
    while lane < block.size:
        used = LANES
        begins = ends = cast(0, pairs.agents)
        while lane < block.size and used <= _SPARE_PAIRS:
            begins = where(lane_numbers() == lane, used, begins)
            used = _list_neighbours(grid, pairs, p, block, runs, lane, used)
            ends = where(lane_numbers() == lane, used, ends)
            lane += 1
        for first in (used, used + LANES):
            store(pairs.agents, OWN, first, cast(NOBODY, pairs.agents), LANES)
        for first in range(LANES, used, LANES):
            _look(grid, pairs, p, block, turn, first)
        for first in range(LANES, used, LANES):
            _estimate(pairs, p, turn, first)
        for first in range(LANES, used, LANES):
            column, last = greater(begins, first), lesser(ends, first + LANES)
            while mask_bits(column < last):  # each agent adds its next estimate
                more, real = column < last, pairs.real
                sum_x = where(more, sum_x + pick(load(real, ESTIMATE_X, first), column), sum_x)
                sum_y = where(more, sum_y + pick(load(real, ESTIMATE_Y, first), column), sum_y)
                count = where(more, count + pick(load(real, HEEDED, first), column), count)
                column += 1
    steer_and_move(
        swarm.real, grid, p, moment.step, block, (sum_x / count, sum_y / count), count > 0
    )


_sweep = for_each_block(_flock)


@spliced
def step(swarm: Swarm, work: Workspace, p: Params, moment: Moment, team: Team) -> None:
    _sweep(swarm, work, p, moment, team)


def nanoseconds(n: int) -> float:
    return 200


def workspace(setup: Setup, team_size: int) -> Workspace:
    room = setup.n + _SPARE_PAIRS + 2 * LANES
    pairs = Pairs(
        new_table(team_size, OTHER_ID + 1, room, dtype=np.int32),
        *(
            new_table(team_size, rows, room, dtype=setup.dtype)
            for rows in (HEEDED + 1, FRAME_ROWS, FRAME_ROWS)
        ),
        covers=np.zeros((team_size, 2 * setup.n + 1, 2), np.int32),
    )
    pairs.agents[:, OWN] = NOBODY
    return Workspace(*new_search(setup, team_size, setup.params.radius), pairs)
