"""Threads that run one kernel together, sharing out its loops and meeting at barriers.

Every member runs the whole kernel. A team of one never waits, so the same compiled code serves a
single thread, a thread for each replicate, and many threads on one large swarm.
"""

from typing import Any, NamedTuple

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import intrinsic

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.system.cores import address_of_yield

# Places in `Team.signals`, a cache line apart.
_ARRIVED, _ROUND, _NEXT_TASK, _OBJECTIONS = range(0, 32, 8)
# Longer than most waits. On a busy machine, a thread that yields at once loses its core for a whole
# time slice at every barrier, and two threads become ten times slower than one.
_SPINS_WITH_A_CORE_EACH = 300_000

# Linked by name rather than by address, which keeps the kernels cacheable.
llvmlite.binding.add_symbol("locust_yield", address_of_yield())
_yield_core = types.ExternalFunction("locust_yield", types.int32())


class Team(NamedTuple):
    """One member's view of its team."""

    signals: Array
    rank: int
    size: int
    patience: int
    """How many times it spins at a barrier before it yields its core."""


def new_team(size: int, core_each: bool = True) -> list[Team]:
    signals = np.zeros(_OBJECTIONS + 8, np.int64)
    patience = _SPINS_WITH_A_CORE_EACH if core_each else 0
    return [Team(signals, rank, size, patience) for rank in range(size)]


@intrinsic
def _fetch_and_add(_typing: Any, signals: Any, place: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(signals)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [values[1]]), values[2], "seq_cst")

    return types.int64(signals, types.intp, types.int64), emit


@intrinsic
def _fetch(_typing: Any, signals: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(signals)(context, builder, values[0]).data
        return builder.load_atomic(builder.gep(data, [values[1]]), "acquire", 8)

    return types.int64(signals, types.intp), emit


@outlined
def barrier(team: Team) -> None:
    """Wait for the whole team. Tasks are then numbered from 0 again.

    It orders memory on ARM too. Each arrival releases its member's writes, and the last acquires
    them all. That member releases them, with its two resets, by ending the round, and the others
    acquire them by seeing it end.
    """
    signals = team.signals
    if team.size == 1:
        signals[_NEXT_TASK] = 0
        return
    this_round = _fetch(signals, _ROUND)
    if _fetch_and_add(signals, _ARRIVED, 1) == team.size - 1:
        signals[_ARRIVED] = signals[_NEXT_TASK] = 0
        _fetch_and_add(signals, _ROUND, 1)
    spins = 0
    while _fetch(signals, _ROUND) == this_round:
        spins += 1
        if spins > team.patience:  # the member that we wait for may need this core
            _yield_core()


@inlined
def next_task(team: Team) -> int:
    """0, 1, 2, ..., each given to one member."""
    return _fetch_and_add(team.signals, _NEXT_TASK, 1)


@inlined
def all_agree(team: Team, content: bool) -> bool:
    """A barrier that says whether every member has been content so far."""
    if not content:
        _fetch_and_add(team.signals, _OBJECTIONS, 1)
    barrier(team)
    return _fetch(team.signals, _OBJECTIONS) == 0


@inlined
def share(team: Team, n: int) -> tuple[int, int]:
    """This member's part of range(n), starting on a whole vector."""
    blocks = (n + LANES - 1) // LANES
    first, last = blocks * team.rank // team.size, blocks * (team.rank + 1) // team.size
    return LANES * first, min(LANES * last, n)
