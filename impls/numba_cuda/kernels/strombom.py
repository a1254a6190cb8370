"""Strömbom et al. (2019).

Every agent has a turn, which those who go together share. An agent sees the new position of anyone
with an earlier turn, and the old position of everyone else.
"""

import math

import numpy as np
from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.impls.packing import ID
from locust_bench.streams import UNIFORM_BITS

from . import real
from .common import (
    HALF,
    ONE,
    TWO,
    ZERO,
    Struct,
    helper,
    note_blow_up,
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
    times,
    unit,
    unit_or,
    vec2,
    wrapped,
)
from .neighbours import Snapshot, columns_in, runs_in, window_of

POSITION, HEADING, FIELDS = 0, 2, 4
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
def _move(old: Array, new: Array, column: int, pull: Vec2, angle: int, p: Struct) -> None:
    heading = vec2(old, HEADING, column)
    drift = add(heading, times(p.noise, direction(uniform(angle))))
    heading = unit_or(add(drift, times(p.attraction, unit(pull))), heading)
    position = add(vec2(old, POSITION, column), times(p.speed, heading))
    store(new, POSITION, column, wrapped(position, (p.box, p.box)))
    store(new, HEADING, column, heading)


@helper
def _span(swarm: Array, axis: int, n: int, box: float) -> float:
    """The range along one axis as a share of the box, across the edge if that is shorter."""
    low, high, shifted_low, shifted_high = box, ZERO, TWO * box, ZERO
    for k in range(n):
        x = swarm[POSITION + axis, k]
        shifted = x + box if x < HALF * box else x
        low, high = min(low, x), max(high, x)
        shifted_low, shifted_high = min(shifted_low, shifted), max(shifted_high, shifted)
    return min(high - low, shifted_high - shifted_low) / box


@helper
def _log_measures(swarm: Array, n: int, box: float, entry: Array) -> None:
    total = NOTHING
    for k in range(n):
        total = add(total, vec2(swarm, HEADING, k))
    entry[0] = min(math.sqrt(dot(total, total)) / real(n), ONE)
    entry[1] = _span(swarm, 0, n, box) * _span(swarm, 1, n, box)


@cuda.jit
def run_small(run: Struct, rows: Array, blown: Array, p: Struct, reals: Array, log: Array) -> None:
    """Each agent adds earlier moves to its sum as they are made, so a turn costs one barrier."""
    swarm = cuda.shared.array((FIELDS, LARGEST_BLOCK), real)
    tickets = cuda.shared.array(LARGEST_BLOCK, np.int32)
    turns = cuda.shared.array(LARGEST_BLOCK, np.int32)
    taker = cuda.shared.array(_MOST_TURNS, np.int32)
    row, own, _ = this_agent(run, rows, blown)
    n, present = run.n, own < run.n
    for field in range(FIELDS if present else 0):
        swarm[field, own] = reals[row, field, own]

    for step in range(run.step, run.step + run.steps):
        angle, ticket, _, _ = tickets_of(run, row, step, own)
        tickets[own] = ticket
        cuda.syncthreads()
        rank, turn, pull, position = 0, -1, NOTHING, NOTHING
        if present:
            for other in range(n):
                rank += (
                    1
                    if tickets[other] < ticket or (tickets[other] == ticket and other < own)
                    else 0
                )
            turns[own] = turn = _turn_at(rank, p)
            position = vec2(swarm, POSITION, own)
            if rank < p.turn_takers:
                taker[turn] = own
        cuda.syncthreads()
        for other in range(n if present else 0):
            if turns[other] >= turn:
                pull = _pulled(pull, position, vec2(swarm, POSITION, other), p)
        cuda.syncthreads()

        for now in range(min(p.turn_takers, n - p.async_first) + 1):
            if turn == now:
                _move(swarm, swarm, own, pull, angle, p)
                note_blow_up(swarm, row, own, step, blown)
            cuda.syncthreads()
            if turn > now > 0:
                pull = _pulled(pull, position, vec2(swarm, POSITION, taker[now]), p)
            elif turn > now:  # turn 0 is the only one that is both shared and followed by others
                for other in range(n):
                    if turns[other] == 0:
                        pull = _pulled(pull, position, vec2(swarm, POSITION, other), p)
        if p.window and own == 0:
            _log_measures(swarm, n, p.box, log[row, step % p.window])

    for field in range(FIELDS if present else 0):
        reals[row, field, own] = swarm[field, own]


@cuda.jit
def draw_tickets(
    run: Struct,
    rows: Array,
    blown: Array,
    sorted_ids: Array,
    tickets: Array,
    bins: int,
    counts: Array,
    bin_of: Array,
    place_in_bin: Array,
) -> None:
    """A large swarm is shuffled by a cell list over tickets, and then moves in waves."""
    row, own, active = this_agent(run, rows, blown)
    if active:
        tickets[row, own] = ticket = tickets_of(run, row, run.step, sorted_ids[row, ID, own])[1]
        bin_of[row, own] = own_bin = np.int64(ticket) * bins >> UNIFORM_BITS
        place_in_bin[row, own] = cuda.atomic.add(counts, (row, own_bin), 1)


@cuda.jit
def assign_turns(
    run: Struct,
    rows: Array,
    blown: Array,
    p: Struct,
    sorted_ids: Array,
    tickets: Array,
    bin_of: Array,
    starts: Array,
    bins: int,
    members: Array,
    turns: Array,
    moved_in: Array,
) -> None:
    row, own, active = this_agent(run, rows, blown)
    if not active:
        return
    ids, ticket, own_bin = sorted_ids[row, ID], tickets[row], bin_of[row, own]
    rank = int(starts[row, own_bin])
    for k in range(starts[row, own_bin], starts[row, own_bin + 1]):
        other = members[row, k]
        if ticket[other] < ticket[own] or (ticket[other] == ticket[own] and ids[other] < ids[own]):
            rank += 1
    turns[row, own], moved_in[row, own] = _turn_at(rank, p), 0


@helper
def _try_to_move(
    run: Struct,
    blown: Array,
    p: Struct,
    state: Array,
    ids: Array,
    old: Snapshot,
    turns: Array,
    moved_in: Array,
    row: int,
    own: int,
    wave: int,
) -> bool:
    """Move, once all with earlier turns who could come near have. Returns whether it still waits.

    The result is the same whichever wave that is.
    """
    if wave > 1 and moved_in[own]:
        return False
    position, pull, window = vec2(old.reals, POSITION, own), NOTHING, window_of(old, own, 1)
    for each in runs_in(window):
        for other in columns_in(old, window, each):
            seen = vec2(old.reals, POSITION, other)
            apart = displacement(position, seen, (p.box, p.box))
            if dot(apart, apart) > p.reach_squared:
                continue
            if turns[other] < turns[own]:
                if not 0 < moved_in[other] < wave:  # one that is moving now has not yet moved
                    return True
                seen = vec2(state, POSITION, other)
            pull = _pulled(pull, position, seen, p)
    ids[ID, own] = own_id = old.integers[ID, own]
    _move(old.reals, state, own, pull, tickets_of(run, row, run.step, own_id)[0], p)
    note_blow_up(state, row, own, run.step, blown)
    moved_in[own] = wave
    return False


@cuda.jit
def take_wave(
    run: Struct,
    rows: Array,
    blown: Array,
    p: Struct,
    reals: Array,
    ids: Array,
    sorted_reals: Array,
    sorted_ids: Array,
    cells: Struct,
    starts: Array,
    turns: Array,
    moved_in: Array,
    wave: int,
) -> None:
    row, own, active = this_agent(run, rows, blown)
    if active:
        old = Snapshot(sorted_reals[row], sorted_ids[row], cells, starts[row])
        _try_to_move(
            run, blown, p, reals[row], ids[row], old, turns[row], moved_in[row], row, own, wave
        )


@cuda.jit
def take_last_waves(
    run: Struct,
    rows: Array,
    blown: Array,
    p: Struct,
    reals: Array,
    ids: Array,
    sorted_reals: Array,
    sorted_ids: Array,
    cells: Struct,
    starts: Array,
    turns: Array,
    moved_in: Array,
    wave: int,
) -> None:
    """The host cannot count the waves needed without waiting, so one block takes the rest."""
    row, first, _ = this_agent(run, rows, blown)
    old, waiting = Snapshot(sorted_reals[row], sorted_ids[row], cells, starts[row]), 1
    while cuda.syncthreads_or(waiting):
        waiting = 0
        for own in range(first, run.n if blown[row] == 0 else 0, cuda.blockDim.x):
            if _try_to_move(
                run, blown, p, reals[row], ids[row], old, turns[row], moved_in[row], row, own, wave
            ):
                waiting = 1
        wave += 1
