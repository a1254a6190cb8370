"""The timed loop. Every time of a step that we report comes from here.

It needs only `Backend` and `Engine`, which every commit has, so the same code times all commits.
"""

import functools
import statistics
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.extending.dependencies import ThreadLimit
from locust_bench.system.cores import cpu_seconds, voluntary_waits
from locust_bench.timing import SAMPLE_SECONDS
from locust_bench.timing.calibration import Calibration, calibrate, typical

_TURN_SECONDS = 0.001
"""Short, so that the other side's turn meets the machine in the same condition."""
_SECONDS_FOR_A_READING, _MOST_READINGS = 0.001, 20
_FINE_ENOUGH_SECONDS = 2e-5
_LEAST_SHARE = 0.01
"""Of a program's run. By chance, a longer run may end sooner than a short one."""


class Lap(NamedTuple):
    wall: float
    cpu: float
    """This leaves out what other programs took."""
    waited: bool
    """Whether CPU time misses part of it, because it slept or left work to something else."""
    used: float = 0
    """The CPU time of all threads and children."""


class Sample(NamedTuple):
    """Seconds a step."""

    wall: float
    busy: float
    """CPU time, or the clock's where that would miss some of the work."""
    calibration: Calibration | None
    """None on a GPU, of which it says nothing."""
    cores: float | None = None
    """How many were kept busy. None if the system's count is too coarse."""


class TimedCall(ABC):
    """Loads a start state, takes an untimed step, times one call, and checks what that leaves."""

    def __init__(self, backend: Backend, setup: Setup, start: State, steps: int) -> None:
        self._backend, self._setup, self._start, self._steps = backend, setup, start, steps
        self._rows, self._on_a_gpu = np.arange(len(setup.replicates)), bool(backend.hardware())
        self._is_a_program = getattr(backend, "is_a_program", False)
        self._threads = ThreadLimit(backend, setup.threads)
        self._timed_read: State | None = None
        self.includes_read = False
        """Whether reading the state is timed too, because the engine leaves work until then."""

    @abstractmethod
    def _check(self, state: State, lap: Lap) -> None:
        """Raise unless the call that was just timed may leave that state."""

    def _next_work(self) -> tuple[State, int]:
        """The state that a call begins with, and the number of its first step."""
        return self._start, 0

    def confirm(self) -> None:  # noqa: B027  (most checks are quick enough to be made at once)
        """Make any check that was put off, so that it would not come between the calls."""

    def first_step(self) -> float:
        """Load a start state and take its first step, whose seconds are returned.

        That step is kept out of the samples: in it, a backend sorts the agents from scratch.
        """
        with self._threads.applied():
            return self._begin(*self._next_work()).wall

    def seconds(self) -> float:
        """By the clock: the median of as many calls as fill a sample."""
        return self.sample(calibrated=False).wall * self._steps

    def turn(self) -> Lap:
        """Seconds a step, in a brief turn beside another process. The caller must `confirm`."""
        return self._repeat(_TURN_SECONDS)

    def sample(self, calibrated: bool = True) -> Sample:
        """If `calibrated`, with the machine's own speed, which is measured between the calls."""
        readings = [calibrate()] if calibrated else []

        def after_each(last: Lap) -> None:
            count = min(1 + int(last.wall / _SECONDS_FOR_A_READING), _MOST_READINGS)
            readings.extend(calibrate() for _ in range(count * calibrated))

        wall, cpu, waited, used = self._repeat(SAMPLE_SECONDS, after_each)
        self.confirm()
        machine = typical(readings) if calibrated and not self._on_a_gpu else None
        cores = used / wall if used and _cpu_time_is_fine() else None
        return Sample(wall, cpu if calibrated and not waited else wall, machine, cores)

    @functools.cached_property
    def _engine(self) -> Engine:
        """Made late, so that a device need not hold it and validation's at once."""
        return self._backend.engine(self._setup)

    def _repeat(self, seconds: float, after_each: Callable[[Lap], None] = lambda _: None) -> Lap:
        with self._threads.applied(timed=True):
            deadline, laps = time.perf_counter() + seconds, list[Lap]()
            while not laps or time.perf_counter() < deadline:
                laps.append(self._call(*self._next_work(), self._steps))
                after_each(laps[-1])
                self._check(self._timed_read or self._read(), laps[-1])
        walls, cpus, waits, used = zip(*laps, strict=True)
        by_the_clock = self._on_a_gpu or self._setup.threads > 1 or 2 * sum(waits) > len(waits)
        wall, cpu = (statistics.median(each) / self._steps for each in (walls, cpus))
        return Lap(wall, cpu, by_the_clock, wall * sum(used) / sum(walls))

    def _call(self, start: State, first_step: int, steps: int) -> Lap:
        """The steps after the first."""
        first = self._begin(start, first_step)
        if not self._is_a_program:
            return self._advance(first_step + 1, steps)
        # A run of one step takes as long to start, and to read and write its files.
        self._engine.load(start)
        whole = self._advance(first_step, 1 + steps)
        wall = max(whole.wall - first.wall, _LEAST_SHARE * whole.wall)
        return Lap(wall, wall, True, max(whole.used - first.used, 0))

    def _begin(self, start: State, first_step: int) -> Lap:
        self._engine.load(start)
        return self._advance(first_step, 1)

    def _advance(self, first_step: int, steps: int) -> Lap:
        engine, self._timed_read = self._engine, None

        def work() -> None:
            engine.advance(first_step, steps, self._rows)
            engine.synchronize()
            if self.includes_read:
                self._timed_read = self._read()

        engine.synchronize()
        taken = lap(work)
        if self._is_a_program:
            wall, used = vars(engine)["usage"]
            return Lap(wall, wall, True, used)
        return taken

    def _read(self) -> State:
        """Up to having the numbers, since another library's array may be only a promise of them."""
        return {name: np.asarray(values) for name, values in self._engine.read().items()}


def lap(work: Callable[[], object]) -> Lap:
    waits, others = voluntary_waits(), cpu_seconds() - time.thread_time()
    cpu, wall = time.thread_time(), time.perf_counter()
    work()
    wall, cpu = time.perf_counter() - wall, time.thread_time() - cpu
    used = cpu + max(cpu_seconds() - time.thread_time() - others, 0)
    return Lap(wall, cpu, voluntary_waits() != waits or not _cpu_time_is_fine(), used)


@functools.cache
def _cpu_time_is_fine() -> bool:
    """Windows and some sandboxes count it in ticks that are longer than a call."""
    return min(_tick() for _ in range(3)) < _FINE_ENOUGH_SECONDS


def _tick() -> float:
    began = time.thread_time()
    while (now := time.thread_time()) == began:
        pass
    return now - began
