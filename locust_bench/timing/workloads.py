"""What is timed: some steps of a model from its seeded start state."""

import dataclasses
import time
import tracemalloc
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.errors import InputError
from locust_bench.models import Model
from locust_bench.planning import check_runnable, plan
from locust_bench.states import start_state

_FEWEST_STEPS = 4


@dataclass(frozen=True)
class Candidate:
    """One way to run a model."""

    backend: Backend
    dtype: str
    threads: int


@dataclass(frozen=True)
class Workload:
    model: Model[Any]
    n: int
    preset: str | None = None
    params: Mapping[str, object] = field(default_factory=dict)
    seed: int = 0
    replicates: int = 1
    chosen_steps: int | None = None
    state: State | None = None
    """One replicate's, in place of the seeded start."""

    @property
    def steps(self) -> int:
        """Fixed by the size alone, so that results of different days are comparable."""
        usual = max(_FEWEST_STEPS, self.model.bench_agent_steps // (self.n * self.replicates))
        return self.chosen_steps or usual

    def resized(self, n: int, replicates: int) -> "Workload":
        return dataclasses.replace(self, n=n, replicates=replicates)

    def setup(self, dtype: str = "float64", threads: int = 1) -> Setup:
        return plan(
            self.model,
            preset=self.preset,
            params={**self.model.at_fixed_density(max(self.n, 1)), **self.params},
            n=self.n,
            replicates=self.replicates,
            dtype=dtype,
            seed=self.seed,
            threads=threads,
        )


class Trial:
    """A candidate that is ready to do a workload again and again."""

    def __init__(self, workload: Workload, candidate: Candidate) -> None:
        if candidate.backend.emulated:
            raise InputError(f"{candidate.backend.label} is never timed")
        self._setup = workload.setup(candidate.dtype, candidate.threads)
        check_runnable(self._setup, candidate.backend)
        self._backend, self._steps = candidate.backend, workload.steps
        self.on_a_gpu = bool(candidate.backend.hardware())
        self._rows = np.arange(workload.replicates)
        self._start = start_state(
            self._setup, {k: v[None] for k, v in (workload.state or {}).items()}
        )
        self._engine = self._backend.engine(self._setup)

    def rewind(self, engine: Engine | None = None) -> float:
        """Load the start state and take its first step, whose seconds are returned.

        That step is kept out of the samples: in it, a backend sorts the agents from scratch.
        """
        engine = engine or self._engine
        engine.load(self._start)
        return self._timed(engine, 0, 1)

    def run(self) -> float:
        """Seconds for the workload's steps, in one call, after `rewind`."""
        return self._timed(self._engine, 1, self._steps)

    def transfer_seconds(self) -> float:
        """To copy the state in and out again."""
        began = time.perf_counter()
        self._engine.load(self._start)
        self._engine.read()
        return time.perf_counter() - began

    def peak_bytes(self) -> int:
        """The most that a new engine holds in arrays and objects, up to the end of a step."""
        tracemalloc.start()
        try:
            self.rewind(self._backend.engine(self._setup))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    @property
    def device_bytes(self) -> int:
        return self._engine.device_bytes

    def _timed(self, engine: Engine, first_step: int, steps: int) -> float:
        engine.synchronize()
        began = time.perf_counter()
        engine.advance(first_step, steps, self._rows)
        engine.synchronize()
        return time.perf_counter() - began
