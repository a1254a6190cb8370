"""Strömbom et al. (2019).

Every agent has a turn, which those who go together share. An agent sees the new position of anyone
with an earlier turn, and the old position of everyone else.
"""

import numpy as np
from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK, WARP
from locust_bench.impls.packing import ID
from locust_bench.streams import UNIFORM_BITS

from . import real
from .common import (
    Agent,
    Struct,
    agent_of_team,
    helper,
    is_running,
    note_blow_up,
    step_of,
    steps_of,
    this_agent,
    tickets_of,
    uniform,
)
from .geometry import (
    NOTHING,
    Vec2,
    add,
    direction,
    displacement,
    dot,
    store,
    sum_over,
    times,
    unit,
    unit_or,
    vec2,
    wrapped,
)
from .neighbours import Snapshot, runs_in, share_of, window_of
from .strombom_measures import FIELDS, HEADING, POSITION, summary, write_log
from .strombom_measures import log_measures as log_measures

_MOST_TURNS = LARGEST_BLOCK + 1


@helper
def _turn_at(rank: int, p: Struct) -> int:
    if p.async_first:
        return min(rank, p.turn_takers)
    return rank + 1 if rank < p.turn_takers else 0


@helper
def _pulled(pull: Vec2, position: Vec2, other: Vec2, p: Struct) -> Vec2:
    apart = displacement(position, other, (p.box, p.box))
    return add(pull, apart) if dot(apart, apart) < p.radius_squared else pull


@helper
def _drift(old: Array, column: int, angle: int, p: Struct) -> Vec2:
    return add(vec2(old, HEADING, column), times(p.noise, direction(uniform(angle))))


@helper
def _move(old: Array, new: Array, column: int, drift: Vec2, pull: Vec2, p: Struct) -> None:
    heading = unit_or(add(drift, times(p.attraction, unit(pull))), vec2(old, HEADING, column))
    position = add(vec2(old, POSITION, column), times(p.speed, heading))
    store(new, POSITION, column, wrapped(position, (p.box, p.box)))
    store(new, HEADING, column, heading)


@cuda.jit
def run_small(
    run: Struct, schedule: Array, blown: Array, p: Struct, reals: Array, log: Array
) -> None:
    """Each agent adds earlier moves to its sum as they are made, so a turn costs one barrier."""
    swarm = cuda.shared.array((FIELDS, LARGEST_BLOCK), real)
    tickets = cuda.shared.array(LARGEST_BLOCK, np.int32)
    turns = cuda.shared.array(LARGEST_BLOCK, np.int32)
    taker = cuda.shared.array(_MOST_TURNS, np.int32)
    row, own, _, _ = this_agent(run, schedule, blown)
    n, present = run.n, own < run.n
    for field in range(FIELDS if present else 0):
        swarm[field, own] = reals[row, field, own]

    for step in steps_of(run, schedule):
        angle, ticket, _, _ = tickets_of(run, row, step, own)
        tickets[own] = ticket
        cuda.syncthreads()
        rank, turn, pull, position, drift = 0, -1, NOTHING, NOTHING, NOTHING
        if present:
            for other in range(n):
                rank += (
                    1
                    if tickets[other] < ticket or (tickets[other] == ticket and other < own)
                    else 0
                )
            turns[own] = turn = _turn_at(rank, p)
            position, drift = vec2(swarm, POSITION, own), _drift(swarm, own, angle, p)
            if rank < p.turn_takers:
                taker[turn] = own
        cuda.syncthreads()
        for other in range(n if present else 0):
            if turns[other] >= turn:
                pull = _pulled(pull, position, vec2(swarm, POSITION, other), p)
        cuda.syncthreads()

        for now in range(min(p.turn_takers, n - p.async_first) + 1):
            if turn == now:
                _move(swarm, swarm, own, drift, pull, p)
                note_blow_up(swarm, row, own, step, blown)
            cuda.syncthreads()
            if turn > now > 0:
                pull = _pulled(pull, position, vec2(swarm, POSITION, taker[now]), p)
            elif turn > now:  # turn 0 is the only one that is both shared and followed by others
                for other in range(n):
                    if turns[other] == 0:
                        pull = _pulled(pull, position, vec2(swarm, POSITION, other), p)
        if p.window and own == 0:
            x, y = summary(swarm, 0, 0, n, 1, p.box), summary(swarm, 1, 0, n, 1, p.box)
            write_log(log[row, step % p.window], x, y, n, p.box)

    for field in range(FIELDS if present else 0):
        reals[row, field, own] = swarm[field, own]


@cuda.jit
def draw_tickets(
    run: Struct,
    schedule: Array,
    blown: Array,
    sorted_ids: Array,
    tickets: Array,
    bins: int,
    counts: Array,
    bin_of: Array,
    place_in_bin: Array,
) -> None:
    """A large swarm is shuffled by a cell list over tickets, and each agent then waits its turn."""
    row, own, active, _ = this_agent(run, schedule, blown)
    if active:
        step, own_id = step_of(run, schedule), sorted_ids[row, ID, own]
        tickets[row, own] = ticket = tickets_of(run, row, step, own_id)[1]
        bin_of[row, own] = own_bin = np.int64(ticket) * bins >> UNIFORM_BITS
        place_in_bin[row, own] = cuda.atomic.add(counts, (row, own_bin), 1)


@cuda.jit
def assign_turns(
    run: Struct,
    schedule: Array,
    blown: Array,
    p: Struct,
    sorted_ids: Array,
    tickets: Array,
    bin_of: Array,
    starts: Array,
    bins: int,
    members: Array,
    turns: Array,
    moved: Array,
    queue: Array,
    blocks_begun: Array,
) -> None:
    row, own, active, _ = this_agent(run, schedule, blown)
    if not active:
        return
    ids, ticket, own_bin = sorted_ids[row, ID], tickets[row], bin_of[row, own]
    rank = int(starts[row, own_bin])
    for k in range(starts[row, own_bin], starts[row, own_bin + 1]):
        other = members[row, k]
        if ticket[other] < ticket[own] or (ticket[other] == ticket[own] and ids[other] < ids[own]):
            rank += 1
    turns[row, own], moved[row, own], queue[row, rank] = _turn_at(rank, p), 0, own
    if own == 0:
        blocks_begun[row] = 0


@cuda.jit(device=True)
def _take_turn(
    run: Struct,
    schedule: Array,
    blown: Array,
    p: Struct,
    reals: Array,
    ids: Array,
    old: Snapshot,
    turns: Array,
    moved: Array,
    agent: Agent,
) -> None:
    """Move an agent, once all those with earlier turns who could come near it have moved."""
    (row, own, _, team), state, step = agent, reals[agent.row], step_of(run, schedule)
    own_id, turn, position = old.integers[ID, own], turns[own], vec2(old.reals, POSITION, own)
    drift = _drift(old.reals, own, tickets_of(run, row, step, own_id)[0], p)
    pull, window = NOTHING, window_of(old, own, 1)
    for each in runs_in(window):
        other, end = share_of(old, window, each, team.lane)
        while other < end:
            seen = vec2(old.reals, POSITION, other)
            apart = displacement(position, seen, (p.box, p.box))
            if dot(apart, apart) <= p.reach_squared:
                if turns[other] < turn:
                    while cuda.atomic.add(moved, other, 0) == 0:  # Numba has no volatile read
                        pass
                    cuda.threadfence()
                    seen = vec2(state, POSITION, other)
                pull = _pulled(pull, position, seen, p)
            other += team.lanes
    pull = sum_over(team, pull)
    if team.lane == 0:
        _move(old.reals, state, own, drift, pull, p)
        cuda.threadfence()
        cuda.atomic.exch(moved, own, 1)
        ids[row, ID, own] = own_id
        note_blow_up(state, row, own, step, blown)


@cuda.jit
def move_together(
    run: Struct,
    schedule: Array,
    blown: Array,
    p: Struct,
    reals: Array,
    ids: Array,
    sorted_reals: Array,
    sorted_ids: Array,
    cells: Struct,
    starts: Array,
    turns: Array,
    moved: Array,
) -> None:
    """Those who share a turn. They are launched before or after all the others, and never wait."""
    agent = row, own, active, _ = this_agent(run, schedule, blown)
    if active and turns[row, own] == _turn_at(p.turn_takers, p):
        old = Snapshot(sorted_reals[row], sorted_ids[row], cells, starts[row])
        _take_turn(run, schedule, blown, p, reals, ids, old, turns[row], moved[row], agent)


@cuda.jit
def take_turns(
    run: Struct,
    schedule: Array,
    blown: Array,
    p: Struct,
    reals: Array,
    ids: Array,
    sorted_reals: Array,
    sorted_ids: Array,
    cells: Struct,
    starts: Array,
    turns: Array,
    moved: Array,
    queue: Array,
    blocks_begun: Array,
) -> None:
    """A warp for each agent.

    Blocks take their places in the queue in the order in which they begin, whatever their index.
    So anyone waited for is already running, and no wait can be endless.
    """
    earlier_blocks = cuda.shared.array(1, np.int32)
    row, _, _, team = agent_of_team(run, schedule, blown, WARP)
    if cuda.threadIdx.x == 0:
        earlier_blocks[0] = cuda.atomic.add(blocks_begun, row, 1)
    cuda.syncthreads()
    rank = earlier_blocks[0] * (cuda.blockDim.x // WARP) + cuda.threadIdx.x // WARP
    if is_running(blown, row, step_of(run, schedule)) and rank < p.turn_takers:
        old = Snapshot(sorted_reals[row], sorted_ids[row], cells, starts[row])
        agent = Agent(row, queue[row, rank], True, team)
        _take_turn(run, schedule, blown, p, reals, ids, old, turns[row], moved[row], agent)
