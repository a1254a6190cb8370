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
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.kernel import Params, Swarm, new_table
from locust_bench.impls.numba_cpu.models.vision.motion import (
    OLD_POSITION,
    OLD_VELOCITY,
    POSITION,
    PRINTED,
    VELOCITY,
    steer_and_move,
)
from locust_bench.impls.numba_cpu.models.vision.occlusion import (
    NOBODY,
    OTHER,
    OTHER_ID,
    OWN,
    SQUARED,
    Pairs,
    visible,
)
from locust_bench.impls.numba_cpu.models.vision.pairs import add_up, list_pairs, list_seen
from locust_bench.impls.numba_cpu.models.vision.sight import (
    FRAME_ROWS,
    WIDTH,
    bounding_corners,
    diagonal_ends,
    note_outlines,
)
from locust_bench.impls.numba_cpu.search.grid import Grid, Sorter, new_search
from locust_bench.impls.numba_cpu.search.neighbours import Block, for_each_block, take_snapshot
from locust_bench.impls.numba_cpu.team import Team, barrier, share
from locust_bench.impls.numba_cpu.vectors.doubled import twice
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.maths import (
    angle_of,
    direction,
    minimum_image,
    unit,
    unit_or,
)
from locust_bench.impls.numba_cpu.vectors.memory import gather, load, store
from locust_bench.impls.numba_cpu.vectors.permuting import halves, joined, pick
from locust_bench.impls.numba_cpu.vectors.records import FIELDS, gather_records, store_records
from locust_bench.impls.numba_cpu.vectors.simd import cast, lane_numbers, where
from locust_bench.impls.packing import ID, choice
from locust_bench.models.vision import Vision

PRINCIPAL, OMID, PARTID = (
    choice(Vision, "strategy", each) for each in ("principal", "omid", "partid")
)
DIAGONAL = choice(Vision, "outline", "diagonal")
AGENTS_PER_THREAD = 512

SIGHT_X, SIGHT_Y, BEARING_CHANGE, ESTIMATE_X, ESTIMATE_Y, HEEDED = range(SQUARED + 1, SQUARED + 7)
_SPARE_PAIRS = 64 * LANES


class Workspace(NamedTuple):
    grid: Grid
    sorter: Sorter
    pairs: Pairs
    """With a leading axis for the team's members."""
    poses: Array
    """A record for each column of the grid: place and direction, now and before."""


@inlined
def _apart(x: Lanes, y: Lanes, grid: Grid) -> tuple[Lanes, Lanes]:
    rows = grid.rows
    x = minimum_image(x, rows.period_x) if rows.period_x else x
    return x, minimum_image(y, rows.period_y) if rows.period_y else y


@inlined
def _facing(old: Array, row: int, first: int) -> tuple[Lanes, Lanes]:
    return unit_or(load(old, row, first), load(old, row + 1, first), cast(1, old), cast(0, old))


@inlined
def _note_poses(old: Array, poses: Array, first: int) -> None:
    now = load(old, POSITION, first), load(old, POSITION + 1, first)
    before = load(old, OLD_POSITION, first), load(old, OLD_POSITION + 1, first)
    facing, was_facing = _facing(old, VELOCITY, first), _facing(old, OLD_VELOCITY, first)
    store_records(poses, first, now + facing + before + was_facing)


@inlined
def _own_turn(old: Array, first: int) -> tuple[Lanes, Lanes]:
    cos, sin = _facing(old, VELOCITY, first)
    old_cos, old_sin = _facing(old, OLD_VELOCITY, first)
    return cos * old_cos + sin * old_sin, sin * old_cos - cos * old_sin


@inlined
def _of_observers(old: Array, row: int, block: Block, own: Lanes) -> tuple[Lanes, Lanes]:
    return pick(load(old, row, block.first), own), pick(load(old, row + 1, block.first), own)


@inlined
def _look(
    work: Workspace, pairs: Pairs, p: Params, block: Block, turn: tuple[Lanes, Lanes], first: int
) -> None:
    """Both frames' outlines and the change of bearing. Spare lanes hold stale but valid agents."""
    grid, own, other = work.grid, load(pairs.agents, OWN, first), load(pairs.agents, OTHER, first)
    x, y, cos, sin, old_x, old_y, old_cos, old_sin = gather_records(work.poses, other)
    its_x, its_y = joined(x, old_x), joined(y, old_y)
    heading = joined(cos, old_cos), joined(sin, old_sin)
    own_x, own_y = _of_observers(grid.real, POSITION, block, own)
    was_x, was_y = _of_observers(grid.real, OLD_POSITION, block, own)
    apart = centre = _apart(its_x - joined(own_x, was_x), its_y - joined(own_y, was_y), grid)
    if p.dynamics != PRINTED:
        centre = _apart(its_x - twice(own_x), its_y - twice(own_y), grid)
    opaque = p.strategy != PRINCIPAL
    if p.outline == DIAGONAL:
        rays = diagonal_ends(centre, heading, p.aspect, apart)
    else:
        rays = bounding_corners(centre, heading, p.aspect)
    note_outlines(pairs.now, pairs.before, first, centre, heading, rays, opaque)

    (x, was_x), (y, was_y) = halves(apart[0]), halves(apart[1])
    turn_x, turn_y = pick(turn[0], own), pick(turn[1], own)
    was_x, was_y = was_x * turn_x - was_y * turn_y, was_x * turn_y + was_y * turn_x
    bearing_change = angle_of(x * was_x + y * was_y, y * was_x - x * was_y)
    store(pairs.real, BEARING_CHANGE, first, bearing_change, LANES)
    if opaque:
        store(pairs.real, SQUARED, first, x * x + y * y, LANES)
        store(pairs.agents, OTHER_ID, first, gather(grid.whole, ID, other), LANES)
    x, y = unit(x, y)
    store(pairs.real, SIGHT_X, first, x, LANES)
    store(pairs.real, SIGHT_Y, first, y, LANES)


@inlined
def _estimate(pairs: Pairs, p: Params, turn: tuple[Lanes, Lanes], first: int) -> None:
    """Table 1, then eq. 4, 6 and 9."""
    alpha, old_alpha = load(pairs.now, WIDTH, first), load(pairs.before, WIDTH, first)
    real, heeded = pairs.real, (alpha > 0) & (old_alpha > 0)
    x, y = load(real, SIGHT_X, first), load(real, SIGHT_Y, first)
    bearing_change = load(real, BEARING_CHANGE, first)
    if p.strategy != PRINCIPAL:
        covered, start, width = visible(pairs, pairs.now, first, p.strategy != OMID)
        was_covered, old_start, old_width = visible(pairs, pairs.before, first, p.strategy != OMID)
        partly = covered | was_covered
        heeded &= ~partly if p.strategy == OMID else ~partly | (width > 0) & (old_width > 0)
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
    seen, turn, zero = grid.shortlist[member], _own_turn(grid.real, block.first), cast(0, grid.real)
    count, sums, lane = list_seen(grid, seen, p, block), (zero, zero, zero), 0
    while lane < block.size:
        used, last_pair = LANES, cast(0, pairs.agents)
        while lane < block.size and used <= _SPARE_PAIRS:
            used = list_pairs(seen, count, pairs, block, lane, used)
            last_pair = where(lane_numbers() == lane, used - 1, last_pair)
            lane += 1
        for first in (used, used + LANES):
            store(pairs.agents, OWN, first, cast(NOBODY, pairs.agents), LANES)
        for first in range(LANES, used, LANES):
            _look(work, pairs, p, block, turn, first)
        for first in range(LANES, used, LANES):
            _estimate(pairs, p, turn, first)
        for first in range(LANES, used, LANES):
            sums = add_up(pairs, ESTIMATE_X, first, last_pair, sums)
    sum_x, sum_y, heeded = sums
    desired = sum_x / heeded, sum_y / heeded
    steer_and_move(swarm.real, grid, p, moment.step, block, desired, heeded > 0)


_sweep = for_each_block(_flock)


@inlined
def step(swarm: Swarm, work: Workspace, p: Params, moment: Moment, team: Team) -> None:
    take_snapshot(swarm, work, team)
    start, end = share(team, swarm.n)
    for first in range(start, end, LANES):
        _note_poses(work.grid.real, work.poses, first)
    barrier(team)
    _sweep(swarm, work, p, moment, team)


def nanoseconds(n: int) -> float:
    return 200


def workspace(setup: Setup, team_size: int) -> Workspace:
    room = setup.n + _SPARE_PAIRS + 2 * LANES
    pairs = Pairs(
        new_table(team_size, OTHER_ID + 1, room, dtype=np.int32),
        new_table(team_size, HEEDED + 1, room, dtype=setup.dtype),
        new_table(team_size, FRAME_ROWS, room, dtype=setup.dtype),
        new_table(team_size, FRAME_ROWS, room, dtype=setup.dtype),
        np.zeros((team_size, 2 * setup.n + 1, 2), np.int32),
    )
    pairs.agents[:, OWN] = NOBODY
    poses = new_table(1, FIELDS * (setup.n + LANES), dtype=setup.dtype).reshape(-1, FIELDS)
    return Workspace(*new_search(setup, team_size, setup.params.radius), pairs, poses)
