"""The kernels around a user's rules. The code that is written from those calls `kernels_around`."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.impls.packing import ID

from .common import ONE, ZERO, Agent, Struct, helper, inlined, this_agent
from .geometry import floor
from .neighbours import Snapshot, columns_in, runs_in, window_of
from .stepping import kernels_for

Piece: TypeAlias = Callable[..., Any]


@helper
def where(condition: bool, a: float, b: float) -> float:
    """As a call, since Numba's time grows as the square of the branches in one function."""
    return a if condition else b


@helper
def multiplied(base: float, exponent: float) -> float:
    """A power by repeated squaring, for a finite exponent that is whole or has a half."""
    size = abs(exponent)
    product, left = math.sqrt(base) if floor(size) < size else ONE, int(size)
    while left:
        if left & 1:
            product *= base
        base, left = base * base, left >> 1
    return ONE / product if exponent < ZERO else product


@helper
def by_logarithm(base: float, exponent: float) -> float:
    """A power of a base that is not negative. An exponent of 0 costs nothing."""
    return ONE if exponent == ZERO else math.exp(exponent * math.log(base))


def over_those_nearby(add_pair: Piece, no_sums: Any, *_: Piece) -> Piece:
    @inlined
    def total_of(me: Any, old: Snapshot, p: Struct, n: int, agent: Agent) -> Any:
        total, window = no_sums, window_of(old, agent.column, 1)
        for each in runs_in(window):
            for other in columns_in(old, window, each):
                total = add_pair(total, me, old.reals, other, other != agent.column, p)
        return total

    return total_of


def over_everyone(add_pair: Piece, no_sums: Any, added: Piece, over_the_team: Piece) -> Piece:
    @inlined
    def total_of(me: Any, old: Snapshot, p: Struct, n: int, agent: Agent) -> Any:
        total = no_sums
        for first in range(0, n, LARGEST_BLOCK):
            from_tile, other = no_sums, first + agent.team.lane  # short sums round less
            while other < min(first + LARGEST_BLOCK, n):
                from_tile = add_pair(from_tile, me, old.reals, other, other != agent.column, p)
                other += agent.team.lanes
            total = added(total, from_tile)
        return over_the_team(agent.team, total)

    return total_of


def over_nobody(*_: Any) -> Piece:
    @inlined
    def total_of(me: Any, old: Snapshot, p: Struct, n: int, agent: Agent) -> Any:
        return me

    return total_of


def kernels_around(
    own_fields: Piece, total_of: Piece, store_next: Piece, fields: int, in_teams: bool
) -> tuple[Any, Any]:
    @inlined
    def update(
        state: Array, whole: Array, old: Snapshot, p: Struct, run: Struct, agent: Agent, step: int
    ) -> None:
        me = own_fields(old.reals, agent.column)
        total = total_of(me, old, p, run.n, agent)
        if agent.team.lane == 0:
            store_next(state, me, total, p, run, agent, step, old.integers[ID, agent.column])

    return kernels_for(update, fields, in_teams=in_teams)


@cuda.jit
def take_snapshot(
    run: Struct, schedule: Array, blown: Array, reals: Array, snapshot: Array
) -> None:
    """For rules with no reach, in place of a cell list."""
    row, column, active, _ = this_agent(run, schedule, blown)
    for field in range(reals.shape[1] if active else 0):
        snapshot[row, field, column] = reals[row, field, column]
