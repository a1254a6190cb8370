"""Strömbom et al. (2019).

Candidates are found once a step, out to the radius plus one move, and their positions are read as
they are at the time. Turns are taken a vector at a time: what the group sees of everyone else is
summed first, and only the moves within the group wait for each other.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import MOTION, Moment, uniform, words
from locust_bench.impls.numba_cpu.kernel import Params, Swarm, new_table
from locust_bench.impls.numba_cpu.models.strombom.measures import log_measures
from locust_bench.impls.numba_cpu.models.strombom.turn_order import Queue, new_queue, shuffle
from locust_bench.impls.numba_cpu.search.grid import Grid, Sorter, new_search
from locust_bench.impls.numba_cpu.search.neighbours import (
    Block,
    find_runs,
    for_each_block,
    take_snapshot,
)
from locust_bench.impls.numba_cpu.team import Team, barrier, share
from locust_bench.impls.numba_cpu.vectors.doubled import folded, twice, two
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.masks import mask_bits, trailing_ones
from locust_bench.impls.numba_cpu.vectors.maths import (
    direction,
    in_lane,
    minimum_image,
    unit,
    unit_or,
    wrapped,
)
from locust_bench.impls.numba_cpu.vectors.memory import gather, load, prefetch, store
from locust_bench.impls.numba_cpu.vectors.permuting import halves, joined
from locust_bench.impls.numba_cpu.vectors.simd import cast, first_lane, lane_numbers, total, where
from locust_bench.impls.packing import ID, choice
from locust_bench.models import strombom
from locust_bench.streams import UNIFORM_BITS

X, Y, HEADING_X, HEADING_Y = range(4)
DRIFT_X, DRIFT_Y, PULL_X, PULL_Y = range(4)
NEVER = choice(strombom.Strombom, "stop", "never")
AGENTS_PER_THREAD = 2048
_MARGIN = 1.01
_FITS_IN_CACHE = 1 << 16
_NO_FETCH = -1
turn_takers = inlined(strombom.turn_takers)


Pair: TypeAlias = tuple[Lanes, Lanes]


class Workspace(NamedTuple):
    grid: Grid
    sorter: Sorter
    queue: Queue
    plans: Array
    """Each agent's old heading plus noise, and its sum of displacements."""
    moves: Array
    """The new state of one group of turns."""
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
def _seen(dx: Lanes, dy: Lanes, box: float, radius: float) -> tuple[Lanes, Lanes, Lanes]:
    dx, dy = minimum_image(dx, box), minimum_image(dy, box)
    return dx, dy, dx * dx + dy * dy < radius**2


@inlined
def _pulls_of_everyone(real: Array, n: int, p: Params, at: Pair) -> Pair:
    box, radius, x, y = p.box, p.radius, twice(at[0]), twice(at[1])
    sum_x = sum_y = cast(0, x)
    for other in range(0, n, 2):
        its_x, its_y = two(real, X, other, other + 1), two(real, Y, other, other + 1)
        if other + 1 == n:
            its_x = joined(halves(its_x)[0], cast(np.nan, real))  # which is nobody's neighbour
        dx, dy, near = _seen(its_x - x, its_y - y, box, radius)
        sum_x, sum_y = where(near, sum_x + dx, sum_x), where(near, sum_y + dy, sum_y)
    return folded(sum_x), folded(sum_y)


@inlined
def _fetch_ahead(real: Array, work: Workspace, turn: int) -> None:
    """A random order would miss the cache at every turn. Each stage needs what the last fetched."""
    order = work.queue.order[0]
    agent = order[turn + 3 * LANES]
    prefetch(work.block_of, 0, agent)
    for field in range(2):
        prefetch(work.plans, DRIFT_X + field, agent)
        prefetch(real, HEADING_X + field, agent)
    prefetch(work.block_runs, work.block_of[0, order[turn + 2 * LANES]], 0)
    runs = work.block_runs[work.block_of[0, order[turn + LANES]]]
    for run in range(runs[0]):
        for column in range(runs[2 * run + 1], runs[2 * run + 2] + LANES, LANES):
            prefetch(real, X, column)
            prefetch(real, Y, column)


@inlined
def _pulls(
    real: Array, work: Workspace, p: Params, agents: Lanes, size: int, at: Pair, turn: int
) -> Pair:
    """The sums of displacements from `at` to the agents' neighbours in the table.

    Meanwhile, what later turns than `turn` need is fetched, unless it is `_NO_FETCH`.
    """
    if not work.grid.rows.sorted:
        return _pulls_of_everyone(real, work.grid.starts[1], p, at)
    box, radius, (x, y) = p.box, p.radius, at
    pull_x = pull_y = cast(0, x)
    for lane in range(size):  # they lie far apart, so a vector holds one agent's candidates
        if turn != _NO_FETCH:
            _fetch_ahead(real, work, turn + lane)
        runs = work.block_runs[work.block_of[0, first_lane(in_lane(agents, lane))]]
        own_x, own_y = in_lane(x, lane), in_lane(y, lane)
        sum_x = sum_y = cast(0, x)
        for run in range(runs[0]):
            end = runs[2 * run + 2]
            for first in range(runs[2 * run + 1], end, LANES):
                its_x, its_y = load(real, X, first), load(real, Y, first)
                dx, dy, near = _seen(its_x - own_x, its_y - own_y, box, radius)
                near &= lane_numbers() < end - first
                sum_x, sum_y = where(near, sum_x + dx, sum_x), where(near, sum_y + dy, sum_y)
        pull_x = where(lane_numbers() == lane, total(sum_x), pull_x)
        pull_y = where(lane_numbers() == lane, total(sum_y), pull_y)
    return pull_x, pull_y


@inlined
def _turned(drift: Pair, old: Pair, pull: Pair, attraction: float) -> Pair:
    """Eq. 2.1."""
    towards_x, towards_y = unit(pull[0], pull[1])
    x, y = drift[0] + attraction * towards_x, drift[1] + attraction * towards_y
    return unit_or(x, y, old[0], old[1])


@inlined
def _take_turns(
    real: Array, work: Workspace, p: Params, first: int, size: int, fetch: bool
) -> None:
    box, radius, speed, attraction = p.box, p.radius, p.speed, p.attraction
    agents, order = load(work.queue.order, 0, first), work.queue.order[0]
    x, y = gather(real, X, agents), gather(real, Y, agents)
    drift = gather(work.plans, DRIFT_X, agents), gather(work.plans, DRIFT_Y, agents)
    old = gather(real, HEADING_X, agents), gather(real, HEADING_Y, agents)
    for turn in range(np.uint64(first), np.uint64(first + size)):
        real[X, np.uint32(order[turn])] = np.nan  # which is nobody's neighbour
    pull_x, pull_y = _pulls(real, work, p, agents, size, (x, y), first if fetch else _NO_FETCH)

    followed = 0  # a bit for each agent whose move a later one might see
    for lane in range(size):
        dx, dy, near = _seen(in_lane(x, lane) - x, in_lane(y, lane) - y, box, radius)
        near &= lane_numbers() < lane
        pull_x, pull_y = where(near, pull_x + dx, pull_x), where(near, pull_y + dy, pull_y)
        in_reach = dx * dx + dy * dy <= (_MARGIN * (radius + speed)) ** 2
        followed |= mask_bits(in_reach & (lane_numbers() < lane))
    while True:
        heading = _turned(drift, old, (pull_x, pull_y), attraction)
        new_x, new_y = x + speed * heading[0], y + speed * heading[1]
        if not followed:
            break
        lane, followed = trailing_ones(~followed), followed & (followed - 1)
        dx, dy, near = _seen(in_lane(new_x, lane) - x, in_lane(new_y, lane) - y, box, radius)
        near &= lane_numbers() > lane
        pull_x, pull_y = where(near, pull_x + dx, pull_x), where(near, pull_y + dy, pull_y)

    new = wrapped(new_x, box), wrapped(new_y, box), heading[0], heading[1]
    for field in range(4):
        store(work.moves, field, 0, new[field], LANES)
    for k in range(np.uint64(size)):
        for field in range(4):
            real[field, np.uint32(order[np.uint64(first) + k])] = work.moves[field, k]


@inlined
def _one_by_one(real: Array, work: Workspace, p: Params, turns: int) -> None:
    for first in range(0, turns, LANES):
        fetch = real.size > _FITS_IN_CACHE and first + 4 * LANES < turns
        _take_turns(real, work, p, first, min(LANES, turns - first), fetch)


@inlined
def _together(swarm: Swarm, work: Workspace, p: Params, turns: int, team: Team) -> None:
    real, plans, keys = swarm.real, work.plans, work.queue.keys
    first_key = keys[0, work.queue.order[0, turns]] if turns else np.uint64(0)
    start, end = share(team, swarm.n)
    for first in range(start, end, LANES):
        x, y, size = load(real, X, first), load(real, Y, first), min(LANES, end - first)
        pull_x, pull_y = _pulls(real, work, p, lane_numbers() + first, size, (x, y), _NO_FETCH)
        store(plans, PULL_X, first, pull_x, size)
        store(plans, PULL_Y, first, pull_y, size)
    barrier(team)
    for first in range(start, end, LANES):
        drift = load(plans, DRIFT_X, first), load(plans, DRIFT_Y, first)
        old = load(real, HEADING_X, first), load(real, HEADING_Y, first)
        pull = load(plans, PULL_X, first), load(plans, PULL_Y, first)
        heading = _turned(drift, old, pull, p.attraction)
        goes_now = load(keys, 0, first) >= first_key
        for axis in range(2):
            place = load(real, X + axis, first)
            moved = wrapped(place + p.speed * heading[axis], p.box)
            store(real, X + axis, first, where(goes_now, moved, place), end - first)
            turned = where(goes_now, heading[axis], old[axis])
            store(real, HEADING_X + axis, first, turned, end - first)


_prepare_everyone = for_each_block(_prepare)


@inlined
def step(swarm: Swarm, work: Workspace, p: Params, moment: Moment, team: Team) -> None:
    turns = turn_takers(p.async_fraction, swarm.n)
    take_snapshot(swarm, work, team)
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
            log_measures(swarm, p, swarm.log[moment.step % len(swarm.log)])


def nanoseconds(n: int) -> float:
    return 100


def workspace(setup: Setup, team_size: int) -> Workspace:
    p, n = setup.params, setup.n
    grid, sorter = new_search(setup, team_size, p.radius + (p.speed if p.async_fraction else 0))
    return Workspace(
        grid,
        sorter,
        new_queue(n),
        plans=new_table(4, n, dtype=setup.dtype),
        moves=new_table(4, LANES, dtype=setup.dtype),
        block_of=new_table(1, n, dtype=np.uint32),
        block_runs=np.zeros(
            (n // LANES + len(grid.starts), 1 + 4 * len(grid.stencil.offsets)), np.int32
        ),
    )
