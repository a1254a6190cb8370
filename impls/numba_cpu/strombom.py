"""Strömbom et al. (2019).

Turns cannot be taken side by side, so here a vector holds one agent's candidates. They are found
once a step, out to the radius plus one move, and their positions are read as they are at the time.
"""

from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined, spliced
from locust_bench.impls.numba_cpu.draws import MOTION, Moment, uniform, words
from locust_bench.impls.numba_cpu.grid import Grid, Sorter, new_search
from locust_bench.impls.numba_cpu.kernel import Params, Swarm, new_table
from locust_bench.impls.numba_cpu.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.maths import direction, minimum_image, unit, unit_or, wrapped
from locust_bench.impls.numba_cpu.neighbours import Block, find_runs, for_each_block
from locust_bench.impls.numba_cpu.shuffling import Queue, new_queue, shuffle
from locust_bench.impls.numba_cpu.simd import (
    broadcast,
    cast,
    first_lane,
    lane_numbers,
    load,
    prefetch,
    store,
    total,
    where,
)
from locust_bench.impls.numba_cpu.team import Team, barrier, share
from locust_bench.impls.packing import ID, choice
from locust_bench.models import strombom
from locust_bench.streams import UNIFORM_BITS

X, Y, HEADING_X, HEADING_Y = range(4)
DRIFT_X, DRIFT_Y, PULL_X, PULL_Y = range(4)
NEVER = choice(strombom.Strombom, "stop", "never")
AGENTS_PER_THREAD = 2048
_TURNS_AHEAD = 2
_FITS_IN_CACHE = 1 << 16
turn_takers = inlined(strombom.turn_takers)


class Workspace(NamedTuple):
    grid: Grid
    sorter: Sorter
    queue: Queue
    plans: Array
    """Each agent's old heading plus noise, and its sum of displacements."""
    block_of: Array
    block_runs: Array
    """For each block: the number of runs, then the first and end column of each."""


@inlined
def _prepare(swarm: Swarm, work: Workspace, p: Params, moment: Moment, block: Block) -> None:
    real, first, size = swarm.real, block.first, block.size
    ids = load(swarm.whole, ID, first)
    angle, ticket, _, _ = words(ids, moment, MOTION)
    cos, sin = direction(uniform(angle, real))
    store(work.plans, DRIFT_X, first, load(real, HEADING_X, first) + p.noise * cos, size)
    store(work.plans, DRIFT_Y, first, load(real, HEADING_Y, first) + p.noise * sin, size)
    store(work.queue.keys, 0, first, ticket >> (32 - UNIFORM_BITS) << 32 | cast(ids, ticket), size)

    number = first // LANES + block.row  # rows start anywhere, so each may add a block
    store(work.block_of, 0, first, cast(number, work.block_of), size)
    work.block_runs[number, 0] = count = find_runs(work.grid, work.grid.stencil, block)
    for k in range(2 * count):
        work.block_runs[number, 1 + k] = work.grid.runs[block.member, k]


@inlined
def _pull(real: Array, work: Workspace, p: Params, agent: int) -> tuple[float, float]:
    """The sum of displacements to the neighbours. The agent's own is zero."""
    x, y = broadcast(real, X, agent), broadcast(real, Y, agent)
    sum_x = sum_y = cast(0, x)
    runs = work.block_runs[work.block_of[0, agent]]
    for run in range(runs[0]):
        end = runs[2 * run + 2]
        for first in range(runs[2 * run + 1], end, LANES):
            dx = minimum_image(load(real, X, first) - x, p.box)
            dy = minimum_image(load(real, Y, first) - y, p.box)
            near = (dx * dx + dy * dy < p.radius**2) & (lane_numbers() < end - first)
            sum_x, sum_y = where(near, sum_x + dx, sum_x), where(near, sum_y + dy, sum_y)
    return total(sum_x), total(sum_y)


@inlined
def _moved(
    real: Array, plans: Array, p: Params, first: int, pull_x: Lanes, pull_y: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Eq. 2.1 and the move, for a vector of agents."""
    towards_x, towards_y = unit(pull_x, pull_y)
    heading_x, heading_y = unit_or(
        load(plans, DRIFT_X, first) + p.attraction * towards_x,
        load(plans, DRIFT_Y, first) + p.attraction * towards_y,
        load(real, HEADING_X, first),
        load(real, HEADING_Y, first),
    )
    x = wrapped(load(real, X, first) + p.speed * heading_x, p.box)
    return x, wrapped(load(real, Y, first) + p.speed * heading_y, p.box), heading_x, heading_y


@inlined
def _fetch_ahead(real: Array, work: Workspace, turn: int) -> None:
    """A random order would miss the cache at every turn. Each stage needs what the last fetched."""
    order = work.queue.order
    agent = order[turn + 3 * _TURNS_AHEAD]
    prefetch(work.block_of, 0, agent)
    for field in range(2):
        prefetch(work.plans, DRIFT_X + field, agent)
        prefetch(real, HEADING_X + field, agent)
    prefetch(work.block_runs, work.block_of[0, order[turn + 2 * _TURNS_AHEAD]], 0)
    runs = work.block_runs[work.block_of[0, order[turn + _TURNS_AHEAD]]]
    for run in range(runs[0]):
        for column in range(runs[2 * run + 1], runs[2 * run + 2] + LANES, LANES):
            prefetch(real, X, column)
            prefetch(real, Y, column)


@inlined
def _one_by_one(real: Array, work: Workspace, p: Params, turns: int) -> None:
    for turn in range(turns):
        if real.size > _FITS_IN_CACHE and turn + 3 * _TURNS_AHEAD < turns:
            _fetch_ahead(real, work, turn)
        agent = work.queue.order[turn]
        pull_x, pull_y = _pull(real, work, p, int(agent))
        new = _moved(real, work.plans, p, int(agent), cast(pull_x, real), cast(pull_y, real))
        for field in range(4):
            real[field, agent] = first_lane(new[field])


@inlined
def _together(swarm: Swarm, work: Workspace, p: Params, turns: int, team: Team) -> None:
    real, plans, keys = swarm.real, work.plans, work.queue.keys
    first_key = work.queue.sorted_keys[turns] if turns else np.uint64(0)
    start, end = share(team, swarm.n)
    for agent in range(start, end):
        if keys[0, agent] >= first_key:
            plans[PULL_X, agent], plans[PULL_Y, agent] = _pull(real, work, p, agent)
    barrier(team)
    for first in range(start, end, LANES):
        new = _moved(real, plans, p, first, load(plans, PULL_X, first), load(plans, PULL_Y, first))
        goes_now = load(keys, 0, first) >= first_key
        for field in range(4):
            store(
                real,
                field,
                first,
                where(goes_now, new[field], load(real, field, first)),
                end - first,
            )


@inlined
def _span(coordinate: Array, box: float) -> float:
    """The range along one axis as a share of the box, across the edge if that is shorter."""
    low = low_of_upper_half = np.inf
    high = high_of_lower_half = -np.inf
    for x in coordinate:
        low, high = min(low, x), max(high, x)
        low_of_upper_half = min(low_of_upper_half, x if x >= box / 2 else np.inf)
        high_of_lower_half = max(high_of_lower_half, x if x < box / 2 else -np.inf)
    return min(high - low, abs(high_of_lower_half + box - low_of_upper_half)) / box


@inlined
def _log_measures(swarm: Swarm, p: Params, entry: Array) -> None:
    real, n = swarm.real, swarm.n
    sum_x = sum_y = 0.0
    for first in range(0, n, LANES):  # the padding is 0
        sum_x += total(load(real, HEADING_X, first))
        sum_y += total(load(real, HEADING_Y, first))
    entry[0] = min(np.sqrt(sum_x * sum_x + sum_y * sum_y) / n, 1.0)
    entry[1] = _span(real[X, :n], p.box) * _span(real[Y, :n], p.box)


_prepare_everyone = for_each_block(_prepare)


@spliced
def step(swarm: Swarm, work: Workspace, p: Params, moment: Moment, team: Team) -> None:
    turns = turn_takers(p.async_fraction, swarm.n)
    _prepare_everyone(swarm, work, p, moment, team)
    barrier(team)
    if turns and team.rank == 0:
        shuffle(work.queue)
    for phase in range(2):
        barrier(team)
        if phase == p.async_first:
            if turns < swarm.n:
                _together(swarm, work, p, turns, team)
        elif team.rank == 0:
            _one_by_one(swarm.real, work, p, turns)
    if p.stop != NEVER:
        barrier(team)
        if team.rank == 0:
            _log_measures(swarm, p, swarm.log[moment.step % len(swarm.log)])


def workspace(setup: Setup, team_size: int) -> Workspace:
    p, n = setup.params, setup.n
    grid, sorter = new_search(setup, team_size, p.radius + (p.speed if p.async_fraction else 0))
    return Workspace(
        grid,
        sorter,
        new_queue(n),
        plans=new_table(4, n, dtype=setup.dtype),
        block_of=new_table(1, n, dtype=np.uint32),
        block_runs=np.zeros(
            (n // LANES + len(grid.starts), 1 + 4 * len(grid.stencil.offsets)), np.int32
        ),
    )
