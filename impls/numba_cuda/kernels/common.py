"""What every kernel shares: which agent a thread has, its random numbers, and blow-ups."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numba import cuda
from numba.extending import register_jitable

from locust_bench import streams
from locust_bench.arrays import Array
from locust_bench.impls.gpu.signatures import WARP

from . import real

F = TypeVar("F", bound=Callable[..., Any])
Struct: TypeAlias = Any
"""A named tuple with the members of the CUDA C struct of the same use."""

ZERO, HALF, ONE, TWO = real(0), real(0.5), real(1), real(2)

_MULTIPLIER_A, _MULTIPLIER_C = map(np.uint64, streams.MULTIPLIERS)
_INCREMENT_LOW, _INCREMENT_HIGH = map(np.uint64, streams.KEY_INCREMENTS)
_WORD, _WORD_BITS, _SPARE_BITS = map(np.uint64, (streams.WORD, 32, 32 - streams.UNIFORM_BITS))
_MOTION, _PER_TICKET = np.uint64(streams.Stream.MOTION), real(2.0**-streams.UNIFORM_BITS)


def helper(function: F) -> F:
    """A function that kernels can call, and whose own types mypy can still see."""
    register_jitable(function)
    return function


def inlined(function: F) -> F:
    """A helper that is never left as a call, however long it is."""
    register_jitable(forceinline=True)(function)
    return function


class Team(NamedTuple):
    """The threads that share an agent's work: a power of two, side by side in one warp."""

    lane: int
    lanes: int


class Agent(NamedTuple):
    row: int
    column: int
    active: bool
    team: Team


@helper
def step_of(run: Struct, schedule: Array) -> int:
    """The schedule holds a step, and then the rows of the batch that have not stopped."""
    return schedule[0] + run.step


@helper
def steps_of(run: Struct, schedule: Array) -> range:
    return range(step_of(run, schedule), step_of(run, schedule) + run.steps)


@helper
def is_running(blown: Array, row: int, step: int) -> bool:
    """One that blows up finishes that step, so that no thread waits for one that has left."""
    return blown[row] == 0 or blown[row] > step


@helper
def index(number: int) -> Any:
    """Numba tests a signed index, in case it counts from the end."""
    return np.uint32(number)


@helper
def divided(number: int, by: int) -> tuple[Any, Any]:
    """The quotient and the remainder. A GPU divides 32 bits far faster than 64."""
    quotient = np.int64(np.uint32(number) // np.uint32(by))
    return quotient, number - quotient * by


@cuda.jit(device=True)
def agent_of_team(run: Struct, schedule: Array, blown: Array, lanes: int) -> Agent:
    place, block = divided(cuda.blockIdx.x, run.blocks_per_row)
    within, lane = divided(cuda.threadIdx.x, lanes)
    row, column = schedule[1 + place], block * divided(cuda.blockDim.x, lanes)[0] + within
    active = column < run.n and is_running(blown, row, step_of(run, schedule))
    return Agent(row, column, active, Team(lane, int(lanes)))


@cuda.jit(device=True)
def this_agent(run: Struct, schedule: Array, blown: Array) -> Agent:
    return agent_of_team(run, schedule, blown, 1)


@cuda.jit(device=True)
def team_sum(team: Team, value: Any) -> Any:
    """Every lane gets the same bits, and the order of the terms is fixed."""
    members, apart = ((1 << team.lanes) - 1) << (cuda.threadIdx.x % WARP - team.lane), team.lanes
    while apart > 1:
        apart >>= 1
        value += cuda.shfl_xor_sync(np.int32(members), value, np.int32(apart))
    return value


@helper
def note_blow_up(state: Array, row: int, column: int, step: int, blown: Array) -> None:
    """Keeps the first step that left a replicate not finite. The host looks when it next reads."""
    for field in range(len(state)):
        if not math.isfinite(state[field, column]) and blown[row] == 0:
            blown[row] = step + 1


@helper
def tickets_of(
    run: Struct, row: int, step: int, agent_id: int, later_stream: int = 0
) -> tuple[Any, Any, Any, Any]:
    """The top 24 bits of each Philox word. Words sit in 64 bits, where nothing wraps unasked."""
    a, b = np.uint64(agent_id) & _WORD, np.uint64(step) & _WORD
    c, d = (
        (np.uint64(run.first_replicate) + np.uint64(row)) & _WORD,
        _MOTION + np.uint64(later_stream),
    )
    key_low, key_high = np.uint64(run.seed_low), np.uint64(run.seed_high)
    for _ in range(streams.ROUNDS):
        first, second = a * _MULTIPLIER_A, c * _MULTIPLIER_C
        a, b = ((second >> _WORD_BITS) ^ b ^ key_low) & _WORD, second & _WORD
        c, d = ((first >> _WORD_BITS) ^ d ^ key_high) & _WORD, first & _WORD
        key_low, key_high = key_low + _INCREMENT_LOW, key_high + _INCREMENT_HIGH
    return (
        np.int32(a >> _SPARE_BITS),
        np.int32(b >> _SPARE_BITS),
        np.int32(c >> _SPARE_BITS),
        np.int32(d >> _SPARE_BITS),
    )


@helper
def uniform(ticket: int) -> float:
    return real(ticket) * _PER_TICKET
