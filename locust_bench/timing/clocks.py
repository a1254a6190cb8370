"""Timing a call by the clock and by CPU time, which leaves out what other programs took."""

import functools
import time
from collections.abc import Callable
from typing import NamedTuple

from locust_bench.system.cores import voluntary_waits

_FINE_ENOUGH_SECONDS = 2e-5


class Lap(NamedTuple):
    wall: float
    cpu: float
    waited: bool
    """Whether CPU time misses part of it, because it slept or left work to something else."""


def lap(work: Callable[[], object]) -> Lap:
    waits, cpu, wall = voluntary_waits(), time.thread_time(), time.perf_counter()
    work()
    wall, cpu = time.perf_counter() - wall, time.thread_time() - cpu
    return Lap(wall, cpu, voluntary_waits() != waits or not _cpu_time_is_fine())


@functools.cache
def _cpu_time_is_fine() -> bool:
    """Windows and some sandboxes count it in ticks that are longer than a call."""
    return min(_tick() for _ in range(3)) < _FINE_ENOUGH_SECONDS


def _tick() -> float:
    began = time.thread_time()
    while (now := time.thread_time()) == began:
        pass
    return now - began
