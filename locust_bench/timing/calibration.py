"""What the machine was doing while a sample was taken.

A shared CPU changes speed in two ways. Its clock rate drifts, and another program may run on the
other half of the core, which slows each piece of code by its own amount. Two tiny fixed tasks,
none of them our code, tell those apart.
"""

import hashlib
import math
import statistics
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from locust_bench.system.cores import busy_seconds, usable_core_numbers, visible_cores

_MESSAGE = bytes(1 << 15)
_LEAST_SHARE = 0.1


class Calibration(NamedTuple):
    """Stored results call these `gauges`."""

    chain: float
    """Seconds for a hash, whose operations wait on each other. Only the clock rate moves it."""
    loop: float
    """Seconds for a Python loop, which needs the whole core and is slowed most by sharing it."""

    def logarithms(self) -> tuple[float, float]:
        """Of how slow the clock was, and how crowded the core."""
        return math.log(self.chain), math.log(self.loop / self.chain)


def calibrate() -> Calibration:
    return Calibration(_seconds(_chain), _seconds(_loop))


def typical(readings: Sequence[Calibration]) -> Calibration:
    chains, loops = zip(*readings, strict=True)
    return Calibration(sorted(chains)[len(chains) // 4], statistics.median(loops))


class OtherPrograms:
    """Their use of the cores that this process may use, from now on."""

    def __init__(self) -> None:
        self._cores = usable_core_numbers() or range(visible_cores())
        self._began, self._taken = time.perf_counter(), self._cpu_seconds()

    def slowing(self, threads: int) -> float:
        """The factor by which they may have slowed a team, which waits for its slowest thread."""
        load = (self._cpu_seconds() - self._taken) / (time.perf_counter() - self._began)
        cores_short = max(0, load + min(threads - len(self._cores), 0))
        # Once every core is taken, more programs show only in the share that is left to us.
        our_share = min(1, max(len(self._cores) - load, _LEAST_SHARE))
        return 1 / our_share + max(min(cores_short, 1), cores_short / len(self._cores))

    def _cpu_seconds(self) -> float:
        return busy_seconds(self._cores) - time.process_time()


def _seconds(task: Callable[[], None]) -> float:
    began = time.perf_counter()
    task()
    return time.perf_counter() - began


def _chain() -> None:
    hashlib.md5(_MESSAGE, usedforsecurity=False).digest()


def _loop() -> None:
    total = 0
    for number in range(1200):
        total += number & 3
