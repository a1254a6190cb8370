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
from locust_bench.impls.numba_cpu.compiling import inlined, outlined, spliced
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.grid import Grid, Sorter, new_search
from locust_bench.impls.numba_cpu.kernel import Params, Swarm, new_table
from locust_bench.impls.numba_cpu.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.maths import angle_of, direction, minimum_image, unit, unit_or
from locust_bench.impls.numba_cpu.neighbours import Block, find_runs, for_each_block
from locust_bench.impls.numba_cpu.sight import (
    FRAME_ROWS,
    PIECE_START,
    PIECE_WIDTH,
    WIDTH,
    list_covers,
    note_outlines,
    note_widest_piece,
)
from locust_bench.impls.numba_cpu.simd import (
    broadcast,
    cast,
    gather,
    lane_numbers,
    load,
    store,
    store_selected,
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

OWN, OTHER = range(2)
SQUARED, SIGHT_X, SIGHT_Y, BEARING_CHANGE, OWN_TURN, SEEN_AS, ESTIMATE_X, ESTIMATE_Y = range(8)
IGNORED, WHOLE, PIECE = range(3)
SUM_X, SUM_Y, COUNT = range(3)
_SPARE_PAIRS = 64 * LANES


class Pairs(NamedTuple):
    """One team member's list: tables with a column for each pair."""

    agents: Array
    real: Array
    now: Array
    before: Array


class Workspace(NamedTuple):
    grid: Grid
    sorter: Sorter
    pairs: Pairs
    """With a leading axis for the team's members, as `sums` has."""
    sums: Array


@inlined
def _apart(x: Lanes, y: Lanes, grid: Grid) -> tuple[Lanes, Lanes]:
    rows = grid.rows
    x = minimum_image(x, rows.period_x) if rows.period_x else x
    return x, minimum_image(y, rows.period_y) if rows.period_y else y


@inlined
def _list_neighbours(
    grid: Grid, pairs: Pairs, p: Params, runs: Array, agent: int, used: int
) -> int:
    """Append the agent's neighbours, nearest first, and return the list's new length."""
    old, nearest = grid.real, used
    x, y = broadcast(old, POSITION, agent), broadcast(old, POSITION + 1, agent)
    for run in range(0, len(runs), 2):
        for first in range(runs[run], runs[run + 1], LANES):
            dx, dy = _apart(
                load(old, POSITION, first) - x, load(old, POSITION + 1, first) - y, grid
            )
            squared, other = dx * dx + dy * dy, lane_numbers() + first
            seen = (squared <= p.radius**2) & (other < runs[run + 1]) & (other != agent)
            store(pairs.agents, OWN, used, cast(agent, other), LANES)
            store_selected(pairs.agents, OTHER, used, other, seen)
            used += store_selected(pairs.real, SQUARED, used, squared, seen)
    if p.strategy != PRINCIPAL:
        _sort_by_distance(pairs.real[SQUARED], pairs.agents[OTHER], grid.whole[ID], nearest, used)
    return used


@outlined
def _sort_by_distance(squared: Array, others: Array, ids: Array, start: int, end: int) -> None:
    for k in range(start + 1, end):
        key, other, hole = squared[k], others[k], k
        while hole > start and squared[hole - 1] >= key:
            if squared[hole - 1] == key and ids[others[hole - 1]] < ids[other]:
                break
            squared[hole], others[hole] = squared[hole - 1], others[hole - 1]
            hole -= 1
        squared[hole], others[hole] = key, other


@inlined
def _between(grid: Grid, row: int, own: Lanes, other_row: int, other: Lanes) -> tuple[Lanes, Lanes]:
    old = grid.real
    dx = gather(old, other_row, other) - gather(old, row, own)
    return _apart(dx, gather(old, other_row + 1, other) - gather(old, row + 1, own), grid)


@inlined
def _facing(old: Array, row: int, agents: Lanes) -> tuple[Lanes, Lanes]:
    return unit_or(
        gather(old, row, agents), gather(old, row + 1, agents), cast(1, old), cast(0, old)
    )


@inlined
def _look(grid: Grid, pairs: Pairs, p: Params, first: int) -> None:
    """Both frames' outlines and the change of bearing. Spare lanes hold stale but valid agents."""
    old, own, other = grid.real, load(pairs.agents, OWN, first), load(pairs.agents, OTHER, first)
    x, y = _between(grid, POSITION, own, POSITION, other)
    was_x, was_y = _between(grid, OLD_POSITION, own, OLD_POSITION, other)
    recalled_x, recalled_y = was_x, was_y
    if p.dynamics != PRINTED:
        recalled_x, recalled_y = _between(grid, POSITION, own, OLD_POSITION, other)
    cos, sin = _facing(old, VELOCITY, other)
    note_outlines(pairs.now, first, x, y, cos, sin, p.aspect)
    cos, sin = _facing(old, OLD_VELOCITY, other)
    note_outlines(pairs.before, first, recalled_x, recalled_y, cos, sin, p.aspect)

    (cos, sin), (old_cos, old_sin) = _facing(old, VELOCITY, own), _facing(old, OLD_VELOCITY, own)
    turn_x, turn_y = cos * old_cos + sin * old_sin, sin * old_cos - cos * old_sin
    was_x, was_y = was_x * turn_x - was_y * turn_y, was_x * turn_y + was_y * turn_x
    store(
        pairs.real,
        BEARING_CHANGE,
        first,
        angle_of(x * was_x + y * was_y, y * was_x - x * was_y),
        LANES,
    )
    if p.strategy == PARTID:
        store(pairs.real, OWN_TURN, first, angle_of(turn_x, turn_y), LANES)
    x, y = unit(x, y)
    store(pairs.real, SIGHT_X, first, x, LANES)
    store(pairs.real, SIGHT_Y, first, y, LANES)
    store(pairs.real, SEEN_AS, first, cast(WHOLE, x), LANES)


@outlined
def _apply_table_1(pairs: Pairs, strategy: int, used: int) -> None:
    nearest = 0
    for body in range(1, used):
        if pairs.agents[OWN, body] != pairs.agents[OWN, nearest]:
            nearest = body
        for frame in (pairs.now, pairs.before):
            covers = list_covers(frame, nearest, body)
            if covers and strategy != OMID:
                note_widest_piece(frame, body, covers)
            if covers and (strategy == OMID or frame[PIECE_WIDTH, body] == 0):
                pairs.real[SEEN_AS, body] = IGNORED
                break
            if covers and strategy == PARTID:
                pairs.real[SEEN_AS, body] = PIECE


@inlined
def _estimate(pairs: Pairs, p: Params, first: int) -> None:
    """Eq. 4, 6 and 9."""
    real, row = pairs.real, PIECE_WIDTH if p.strategy == PARTID else WIDTH
    alpha, old_alpha = load(pairs.now, row, first), load(pairs.before, row, first)
    x, y, bearing_change = (
        load(real, SIGHT_X, first),
        load(real, SIGHT_Y, first),
        load(real, BEARING_CHANGE, first),
    )
    seen_as = load(real, SEEN_AS, first)
    if p.strategy == PARTID:
        middle = load(pairs.now, PIECE_START, first) + 0.5 * alpha
        moved = middle - (load(pairs.before, PIECE_START, first) + 0.5 * old_alpha)
        moved = minimum_image(moved - load(real, OWN_TURN, first), math.tau)
        (cos, sin), is_piece = direction(middle * (1 / math.tau)), seen_as == PIECE
        x, y = where(is_piece, cos, x), where(is_piece, sin, y)
        bearing_change = where(is_piece, moved, bearing_change)
    cos, sin = direction(alpha * (0.5 / math.tau))
    reach = 0.5 * math.sqrt(1 + 1 / p.aspect**2) / sin
    radial, tangential = (old_alpha - alpha) * reach / (2 * sin), bearing_change * reach * cos
    store(real, ESTIMATE_X, first, where(seen_as == IGNORED, 0, radial * x - tangential * y), LANES)
    store(real, ESTIMATE_Y, first, where(seen_as == IGNORED, 0, radial * y + tangential * x), LANES)


@inlined
def _flock(swarm: Swarm, work: Workspace, p: Params, moment: Moment, block: Block) -> None:
    grid, member, lists = work.grid, block.member, work.pairs
    pairs = Pairs(lists.agents[member], lists.real[member], lists.now[member], lists.before[member])
    runs, sums = grid.runs[member, : 2 * find_runs(grid, grid.stencil, block)], work.sums[member]
    for row in (SUM_X, SUM_Y, COUNT):
        store(sums, row, 0, cast(0, sums), LANES)
    agent = block.first
    while agent < block.first + block.size:
        used = 0
        while agent < block.first + block.size and used <= _SPARE_PAIRS:
            used = _list_neighbours(grid, pairs, p, runs, agent, used)
            agent += 1
        for first in range(0, used, LANES):
            _look(grid, pairs, p, first)
        if p.strategy != PRINCIPAL:
            _apply_table_1(pairs, p.strategy, used)
        for first in range(0, used, LANES):
            _estimate(pairs, p, first)
        for pair in range(used):
            lane = pairs.agents[OWN, pair] - block.first
            sums[SUM_X, lane] += pairs.real[ESTIMATE_X, pair]
            sums[SUM_Y, lane] += pairs.real[ESTIMATE_Y, pair]
            sums[COUNT, lane] += pairs.real[SEEN_AS, pair] != IGNORED
    count = load(sums, COUNT, 0)
    desired = load(sums, SUM_X, 0) / count, load(sums, SUM_Y, 0) / count
    steer_and_move(swarm.real, grid, p, moment.step, block, desired, count > 0)


_sweep = for_each_block(_flock)


@spliced
def step(swarm: Swarm, work: Workspace, p: Params, moment: Moment, team: Team) -> None:
    _sweep(swarm, work, p, moment, team)


def workspace(setup: Setup, team_size: int) -> Workspace:
    room = setup.n + _SPARE_PAIRS
    heights = (ESTIMATE_Y + 1, FRAME_ROWS, FRAME_ROWS)
    pairs = Pairs(
        new_table(team_size, 2, room, dtype=np.int32),
        *(new_table(team_size, height, room, dtype=setup.dtype) for height in heights),
    )
    sums = new_table(team_size, COUNT + 1, LANES, dtype=setup.dtype)
    return Workspace(*new_search(setup, team_size, setup.params.radius), pairs, sums)
