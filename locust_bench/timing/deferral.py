"""Whether an engine leaves work until its state is read, where the clock would not see it."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Engine
from locust_bench.errors import BlowUpError

_TRIES = 5
_GROWTH, _MOST_GROWTH = 4, 256
_JITTER_SECONDS, _LONG_ENOUGH_SECONDS = 1e-4, 1e-3


CallAndRead: TypeAlias = Callable[[int], tuple[float, float]]
"""Takes the workload's steps that many times over, reads, and returns the seconds of each."""


class Read(NamedTuple):
    state: State
    seconds: float


def timed_read(engine: Engine) -> Read:
    """Up to having the numbers, since another library's array may be only a promise of them."""
    began = time.perf_counter()
    state = {name: np.asarray(values) for name, values in engine.read().items()}
    return Read(state, time.perf_counter() - began)


def defers_work(engine: Engine, rewind: Callable[[], object], call: CallAndRead) -> bool:
    """Compares a read after the call with one for which no steps are waiting.

    A slow read could hide a short call's work, so the call is lengthened until it is the longer.
    """
    factor = 1
    while factor <= _MOST_GROWTH:
        for _ in range(_TRIES):  # a stall can make one read slow, but not all
            rewind()
            idle = min(timed_read(engine).seconds for _ in range(3))
            try:
                seconds, read = call(factor)
            except BlowUpError:
                if factor == 1:
                    raise
                return False  # it lies beyond the workload's own steps
            if read - idle <= seconds / 20 + idle / 2 + _JITTER_SECONDS:
                break
        else:
            return True
        if seconds > 2 * idle + _LONG_ENOUGH_SECONDS:
            break
        factor *= _GROWTH
    return False
