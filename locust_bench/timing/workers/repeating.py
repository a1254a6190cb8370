"""One case, done again and again in a worker.

This needs only `Engine`, which every commit has, so the same code times all commits.
"""

import statistics
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from locust_bench.timing import SAMPLE_SECONDS
from locust_bench.timing.clocks import Lap, lap
from locust_bench.timing.gauges import read_gauges, typical
from locust_bench.timing.workers.messages import Proof, Sample, digest_of

if TYPE_CHECKING:
    from locust_bench.arrays import State
    from locust_bench.engine import Engine

_TURN_SECONDS = 0.001
"""Short, so that the other side's turn meets the machine in the same mood."""
_SECONDS_FOR_A_READING, _MOST_READINGS = 0.001, 20


class ChangedResultError(Exception):
    """A timed call did not leave the state that was validated."""


class Repeater:
    """`accepts` judges each call's result, if that is not to be the same every time."""

    def __init__(
        self,
        engine: "Engine",
        start: "State",
        proof: Proof,
        on_a_gpu: bool,
        accepts: Callable[["State"], bool] | None = None,
    ) -> None:
        self._accepts = accepts or self._is_expected
        self._engine, self._start, self._proof, self._on_a_gpu = engine, start, proof, on_a_gpu
        self._rows = np.arange(len(engine.setup.replicates))
        self._call()
        self._expected = {name: values.copy() for name, values in self._read().items()}
        self.matches_proof = (
            accepts(self._expected) if accepts else digest_of(self._expected) == proof.digest
        )

    def turn(self) -> Lap:
        """Seconds a step, in a brief turn."""
        return self._repeat(_TURN_SECONDS, lambda _: None)

    def sample(self) -> Sample:
        readings = [read_gauges()]

        def read_between_calls(last: Lap) -> None:
            count = min(1 + int(last.wall / _SECONDS_FOR_A_READING), _MOST_READINGS)
            readings.extend(read_gauges() for _ in range(count))

        wall, cpu, waited = self._repeat(SAMPLE_SECONDS, read_between_calls)
        return Sample(wall, wall if waited else cpu, None if self._on_a_gpu else typical(readings))

    def _repeat(self, seconds: float, after_each: Callable[[Lap], None]) -> Lap:
        deadline, laps = time.perf_counter() + seconds, list[Lap]()
        while not laps or time.perf_counter() < deadline:
            laps.append(self._call())
            after_each(laps[-1])
            if not self._accepts(self._read()):
                raise ChangedResultError("a timed call gave another result than the one before")
        walls, cpus, waits = zip(*laps, strict=True)
        by_the_clock = self._on_a_gpu or self._engine.setup.threads > 1
        wall, cpu = (statistics.median(each) / self._proof.steps for each in (walls, cpus))
        return Lap(wall, cpu, by_the_clock or 2 * sum(waits) > len(waits))

    def _is_expected(self, state: "State") -> bool:
        return all(np.array_equal(state[k], values) for k, values in self._expected.items())

    def _call(self) -> Lap:
        """The first step is left out, as in `bench`: in it, a backend sorts from scratch."""
        self._engine.load(self._start)
        self._advance(0, 1)
        return lap(lambda: self._advance(1, self._proof.steps))

    def _advance(self, first_step: int, steps: int) -> None:
        self._engine.advance(first_step, steps, self._rows)
        self._engine.synchronize()
        if self._proof.includes_read:
            self._read()

    def _read(self) -> "State":
        return {name: np.asarray(values) for name, values in self._engine.read().items()}
