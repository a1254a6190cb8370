"""What a model's file provides, and the compiled loop over replicates and steps around it."""

import functools
import math
from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from locust_bench.arrays import Array, Indices
from locust_bench.engine import Setup
from locust_bench.impls.numba_cpu.compiling import entry_point, inlined
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.team import Team, all_agree, barrier, share
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.numba_cpu.vectors.masks import mask_bits
from locust_bench.impls.numba_cpu.vectors.memory import load
from locust_bench.impls.numba_cpu.vectors.simd import cast

Params: TypeAlias = Any
"""A model's parameters as a record: see `packing.packed_params`."""

NO_BLOW_UP = -1
_CACHE_LINE = 64


class Swarm(NamedTuple):
    """A table of reals and one of integers, with a column for each agent."""

    real: Array
    whole: Array
    n: int
    log: Array
    """For a stopping rule: the watched measures of the latest steps, at step modulo its length."""


class Kernel(Hashable, Protocol):
    """A model's module."""

    __name__: str
    AGENTS_PER_THREAD: int
    """With fewer, the barriers cost more than another thread gains."""

    def step(self, swarm: Swarm, workspace: Any, p: Params, moment: Moment, team: Team) -> None:
        """One step of one replicate, run by every member of a team."""

    def nanoseconds(self, n: int) -> float:
        """Roughly what an agent's step takes. It only decides whether to wake more threads."""

    def workspace(self, setup: Setup, team_size: int) -> Any:
        """Allocates the step's scratch space."""


def new_table(*shape: int, dtype: DTypeLike, padded: bool = True) -> Array:
    """Zeros, with rows that start on a cache line and end in two vectors of padding."""
    shape = (*shape[:-1], (shape[-1] // 16 + 3) * 16) if padded else shape
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


@inlined
def _is_finite(swarm: Swarm, team: Team) -> bool:
    start, end = share(team, swarm.n)
    trace = cast(0, swarm.real)
    for first in range(start, end, LANES):  # the padding is always 0
        part = cast(0, trace)
        for row in range(len(swarm.real)):
            part += load(swarm.real, row, first) * 0
        trace += part
    return mask_bits(trace != 0) == 0


@functools.cache
def compiled(kernel: Kernel, name: str, model: str = "") -> Any:
    def advance(
        batch: Swarm,
        rows: Indices,
        workspace: Any,
        p: Params,
        start: Moment,
        steps: int,
        team: Team,
    ) -> int:
        """Returns the step that left a replicate not finite, or NO_BLOW_UP."""
        for row in rows:
            swarm = Swarm(batch.real[row], batch.whole[row], batch.n, batch.log[row])
            for step in range(start.step, start.step + steps):
                moment = Moment(start.seed_low, start.seed_high, start.replicate + row, step)
                kernel.step(swarm, workspace, p, moment, team)
                barrier(team)
                if not all_agree(team, _is_finite(swarm, team)):
                    return step + 1
        return NO_BLOW_UP

    return entry_point(advance, name, model)
