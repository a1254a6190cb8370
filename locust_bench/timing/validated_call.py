"""A timed call that is first held to the reference, so that wrong work never gets a time."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from locust_bench.arrays import State
from locust_bench.backends import find_backend
from locust_bench.errors import BlowUpError, InputError
from locust_bench.extending.dependencies import hides_memory
from locust_bench.runs.setup import check_runnable
from locust_bench.system.cores import cpu_seconds
from locust_bench.timing.timed_call import Lap, TimedCall, lap
from locust_bench.timing.unseen import unseen, unseen_number
from locust_bench.timing.workloads import Workload

# Validation loads SciPy, which would double the start-up of a process that only times.
if TYPE_CHECKING:
    from locust_bench.validation.findings import Finding
    from locust_bench.validation.workload import StepwiseCheck

_TRIES = 5
_GROWTH, _MOST_GROWTH = 4, 256
_JITTER_SECONDS, _LONG_ENOUGH_SECONDS = 1e-4, 1e-3


class WrongResultError(Exception):
    """A backend did not do a workload rightly, so its times mean nothing."""

    def __init__(self, failure: "Finding") -> None:
        super().__init__(failure)
        self.failure = failure

    def __str__(self) -> str:
        return f"failed validation, {self.failure.name}: {self.failure.explanation}"


class ValidatedCall(TimedCall):
    """It validates itself before its first sample, so no caller can forget to."""

    held_to_the_reference = True
    """Of `validate`. In the oldest commits it does nothing."""

    def __init__(self, workload: Workload) -> None:
        from locust_bench.validation.workload import StepwiseCheck

        backend = find_backend(workload.backend)
        if backend.emulated:
            raise InputError(f"{backend.label} is never timed")
        check_runnable(setup := workload.setup(), backend)
        super().__init__(backend, setup, workload.start(), workload.steps)
        self._stepwise = StepwiseCheck(backend, setup, self._start, self._steps)
        self._findings: list[Finding] | None = None
        self._number = 0
        """Of the latest unseen work, or 0 for the workload's own."""
        self._unconfirmed: list[tuple[float, int, State]] = []

    def validate(self) -> "list[Finding]":
        """Hold the workload to the reference, and learn where the engine does its work."""
        from locust_bench.validation.findings import first_failure

        if self._findings is None:
            findings = self._stepwise.findings()
            _require(first_failure(findings))
            self._number = 0
            with self._failing_on_errors(), self._threads.applied():
                self._call(self._start, 0, self._steps)
                findings.append(_require(self._stepwise.against(self._read())))
                self.includes_read = not self._is_a_program and self._defers_work()
            self._findings = findings
        return self._findings

    def take_as_validated(self, includes_read: bool) -> None:
        """For a user's backend that another process has validated. Its calls are still checked."""
        self.first_step()  # a library counts the cores as it starts, so they must all be there
        if self._stepwise.unrepeatable:
            with self._failing_on_errors():
                self._stepwise.take_random_steps()
        self._findings, self.includes_read = [], includes_read

    def first_step(self) -> float:
        with self._failing_on_errors():
            return super().first_step()

    def confirm(self) -> None:
        """The call in the middle is held to the reference, since its time is the one reported."""
        calls, self._unconfirmed = sorted(self._unconfirmed, key=lambda x: x[0]), []
        if calls:
            _, self._number, state = calls[(len(calls) - 1) // 2]
            with self._failing_on_errors():
                _require(self._check_of_the_latest().afterwards(state))

    def transfer_seconds(self) -> float:
        """To copy the state in and out again."""
        engine, began = self._engine, time.perf_counter()
        engine.load(self._start)
        engine.read()
        return time.perf_counter() - began

    def peak_bytes(self) -> int:
        """The most that a new engine holds in arrays and objects, up to the end of a step.

        It is 0 if it keeps them where we cannot see.
        """
        if hides_memory(self._backend):
            return 0
        (start, first_step), of_children = self._next_work(), cpu_seconds(ours=False)
        tracemalloc.start()
        try:
            engine = self._backend.engine(self._setup)
            with self._failing_on_errors():  # not `first_step`, whose own objects would be counted
                engine.load(start)
                engine.advance(first_step, 1, self._rows)
                engine.synchronize()
                if self.includes_read:
                    engine.read()
            peak = tracemalloc.get_traced_memory()[1]
            has_children = not self._backend.is_built_in and cpu_seconds(ours=False) > of_children
            return 0 if has_children or peak < start["position"].nbytes / 2 else peak
        finally:
            tracemalloc.stop()

    @property
    def device_bytes(self) -> int:
        return self._engine.device_bytes

    @property
    def agents_compared(self) -> int | None:
        return self._stepwise.agents_compared

    @property
    def validated_state(self) -> State:
        """What every timed call must leave."""
        return self._stepwise.final

    @property
    def repeats(self) -> bool:
        """Whether every timed call leaves the same bits."""
        return self._stepwise.repeats

    def accepts(self, state: State) -> bool:
        """Whether a timed call may leave it."""
        return self._stepwise.against(state).status != "fail"

    def _next_work(self) -> tuple[State, int]:
        if self._backend.is_built_in:  # ours remember nothing
            return self._start, 0
        self._number = unseen_number()
        return unseen(self._start, self._number)

    def _check(self, state: State, lap: Lap) -> None:
        if self._backend.is_built_in or self._stepwise.unrepeatable:
            _require(self._stepwise.against(state))
        else:
            copy = {name: values.copy() for name, values in state.items()}
            self._unconfirmed.append((lap.wall, self._number, copy))

    def _check_of_the_latest(self) -> "StepwiseCheck":
        if not self._number:
            return self._stepwise
        return self._stepwise.from_another(*unseen(self._start, self._number))

    def _repeat(self, seconds: float, after_each: Callable[[Lap], None] = lambda _: None) -> Lap:
        self.validate()
        with self._failing_on_errors():
            return super()._repeat(seconds, after_each)

    def _defers_work(self) -> bool:
        """Whether the engine leaves work until its state is read, where the clock would miss it.

        A read after the call is compared with one for which no steps are waiting. A slow read could
        hide a short call's work, so the call is lengthened until it is the longer.
        """
        factor = 1
        while factor <= _MOST_GROWTH:
            for _ in range(_TRIES):  # a stall can make one read slow, but not all
                start, first_step = self._next_work()
                self._begin(start, first_step)
                idle = min(lap(self._read).wall for _ in range(3))
                try:
                    seconds = self._advance(first_step + 1, factor * self._steps).wall
                    read = lap(self._read).wall
                except BlowUpError:
                    return False  # it lies beyond the workload's own steps
                if read - idle <= seconds / 20 + idle / 2 + _JITTER_SECONDS:
                    break
            else:
                return True
            if seconds > 2 * idle + _LONG_ENOUGH_SECONDS:
                break
            factor *= _GROWTH
        return False

    @contextmanager
    def _failing_on_errors(self) -> Iterator[None]:
        try:
            yield
        except WrongResultError:
            raise
        except Exception as error:
            raise WrongResultError(self._check_of_the_latest().crashed(error)) from error


def _require(finding: "Finding") -> "Finding":
    if finding.status == "fail":
        raise WrongResultError(finding)
    return finding
