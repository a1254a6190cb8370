"""What is timed: some steps of a model from its seeded start state."""

from __future__ import annotations

import dataclasses
import time
import tracemalloc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.errors import InputError
from locust_bench.models import Model
from locust_bench.runs.setup import check_runnable, plan
from locust_bench.runs.start_state import start_state
from locust_bench.system.machine import usable_cores
from locust_bench.timing.deferral import defers_work, timed_read

# Validation loads SciPy, which would double the start-up of a process that only times.
if TYPE_CHECKING:
    from locust_bench.validation.findings import Finding
    from locust_bench.validation.subject import Subject

_FEWEST_STEPS = 4
_MILLION, _BATCH = 1 << 20, 1024
_AGENT_STEPS_ON_A_GPU, _FEWEST_ON_A_GPU, _MOST_ON_A_GPU = 1 << 22, 16, 256


@dataclass(frozen=True)
class Candidate:
    """One way to run a model."""

    backend: Backend
    dtype: str
    threads: int


def candidates_of(subject: Subject, threads: Sequence[int] | None) -> list[Candidate]:
    """One for each number of threads that makes a difference. The default is all cores."""
    counts = dict.fromkeys(threads or [usable_cores()]) if subject.backend.threaded else [1]
    return [Candidate(subject.backend, subject.dtype, count) for count in counts]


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

    def resized(self, n: int, replicates: int) -> Workload:
        return dataclasses.replace(self, n=n, replicates=replicates)

    def lengthened(self) -> Workload:
        """With enough steps to hide the time that a GPU takes to start and to answer."""
        steps = _AGENT_STEPS_ON_A_GPU // (self.n * self.replicates)
        steps = max(self.steps, _FEWEST_ON_A_GPU, min(steps, _MOST_ON_A_GPU))
        return dataclasses.replace(self, chosen_steps=self.chosen_steps or steps)

    def filling_a_gpu(self) -> list[Workload]:
        """The same model with a million agents, and at this size in a large batch."""
        return [self.resized(_MILLION, 1), self.resized(self.n, _BATCH)]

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


class WrongResultError(Exception):
    """A candidate did not do a workload rightly, so its times mean nothing."""

    def __init__(self, failure: Finding) -> None:
        super().__init__(failure)
        self.failure = failure

    def __str__(self) -> str:
        return f"failed validation, {self.failure.name}: {self.failure.explanation}"


class Trial:
    """A candidate that is ready to do a workload again and again.

    `run` gives no time for wrong work: it raises WrongResultError instead.
    """

    def __init__(self, workload: Workload, candidate: Candidate) -> None:
        from locust_bench.validation.workload import Rehearsal

        if candidate.backend.emulated:
            raise InputError(f"{candidate.backend.label} is never timed")
        self._setup = workload.setup(candidate.dtype, candidate.threads)
        check_runnable(self._setup, candidate.backend)
        self._backend, self._steps = candidate.backend, workload.steps
        self.on_a_gpu = bool(candidate.backend.hardware())
        self._rows = np.arange(workload.replicates)
        given = {name: values[None] for name, values in (workload.state or {}).items()}
        self._start = start_state(self._setup, given)
        self._rehearsal = Rehearsal(self._backend, self._setup, self._start, self._steps)
        self._findings: list[Finding] = []
        self.includes_read = False
        """Whether reading the state is timed too, because the engine leaves work until then."""

    def validate(self) -> list[Finding]:
        """Hold the workload to the reference, and learn where the engine does its work."""
        from locust_bench.validation.findings import first_failure

        if not self._findings:
            findings = self._rehearsal.findings()
            _require(first_failure(findings))
            with self._failing_on_errors():
                self.includes_read = defers_work(self._engine, self.rewind, self._call_and_read)
            self._findings = [*findings, self._whole_call]
        return self._findings

    def rewind(self, engine: Engine | None = None) -> float:
        """Load the start state and take its first step, whose seconds are returned.

        That step is kept out of the samples: in it, a backend sorts the agents from scratch.
        """
        with self._failing_on_errors():
            engine = engine or self._engine
            engine.load(self._start)
            seconds = self._timed(engine, 0, 1)
            return seconds + (timed_read(engine).seconds if self.includes_read else 0)

    def run(self) -> float:
        """Seconds for the workload's steps, in one call, after `rewind`."""
        if not self._findings:
            self.validate()
            self.rewind()
        with self._failing_on_errors():
            seconds, reading = self._call_and_read()
        return seconds + reading * self.includes_read

    def transfer_seconds(self) -> float:
        """To copy the state in and out again."""
        engine, began = self._engine, time.perf_counter()
        engine.load(self._start)
        engine.read()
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

    @property
    def agents_compared(self) -> int | None:
        return self._rehearsal.agents_compared

    @property
    def validated_state(self) -> State:
        """What every timed call must leave."""
        return self._rehearsal.final

    @property
    def repeats(self) -> bool:
        """Whether every timed call leaves the same bits."""
        return self._rehearsal.repeats

    def accepts(self, state: State) -> bool:
        """Whether a timed call may leave it."""
        return self._rehearsal.against(state).status != "fail"

    @cached_property
    def _engine(self) -> Engine:
        """Made late, so that a device need not hold it and the rehearsal's at once."""
        return self._backend.engine(self._setup)

    def _call_and_read(self, times_over: int = 1) -> tuple[float, float]:
        """The seconds of each. What a call of the workload's own length leaves is checked."""
        seconds = self._timed(self._engine, 1, times_over * self._steps)
        read = timed_read(self._engine)
        if times_over == 1:
            self._whole_call = _require(self._rehearsal.against(read.state))
        return seconds, read.seconds

    @contextmanager
    def _failing_on_errors(self) -> Iterator[None]:
        try:
            yield
        except WrongResultError:
            raise
        except Exception as error:
            raise WrongResultError(self._rehearsal.crashed(error)) from error

    def _timed(self, engine: Engine, first_step: int, steps: int) -> float:
        engine.synchronize()
        began = time.perf_counter()
        engine.advance(first_step, steps, self._rows)
        engine.synchronize()
        return time.perf_counter() - began


def _require(finding: Finding) -> Finding:
    if finding.status == "fail":
        raise WrongResultError(finding)
    return finding
