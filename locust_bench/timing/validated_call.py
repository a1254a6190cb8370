"""A timed call that is first held to the reference, so that wrong work never gets a time."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from locust_bench.arrays import State
from locust_bench.backends import find_backend
from locust_bench.errors import BlowUpError, InputError
from locust_bench.runs.setup import check_runnable
from locust_bench.timing.timed_call import Lap, TimedCall, lap
from locust_bench.timing.workloads import Workload

# Validation loads SciPy, which would double the start-up of a process that only times.
if TYPE_CHECKING:
    from locust_bench.validation.findings import Finding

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
        self._findings: list[Finding] = []

    def validate(self) -> "list[Finding]":
        """Hold the workload to the reference, and learn where the engine does its work."""
        from locust_bench.validation.findings import first_failure

        if not self._findings:
            findings = self._stepwise.findings()
            _require(first_failure(findings))
            with self._failing_on_errors():
                self.includes_read = self._defers_work()
            self._findings = [*findings, self._whole_call]
        return self._findings

    def first_step(self) -> float:
        with self._failing_on_errors():
            return super().first_step()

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
            engine = self._backend.engine(self._setup)
            with self._failing_on_errors():  # not `first_step`, whose own objects would be counted
                engine.load(self._start)
                engine.advance(0, 1, self._rows)
                engine.synchronize()
                if self.includes_read:
                    engine.read()
            return tracemalloc.get_traced_memory()[1]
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

    def _check(self, state: State) -> None:
        self._whole_call = _require(self._stepwise.against(state))

    def _repeat(self, seconds: float, after_each: Callable[[Lap], None] = lambda _: None) -> Lap:
        self.validate()
        with self._failing_on_errors():
            return super()._repeat(seconds, after_each)

    def _defers_work(self) -> bool:
        """Whether the engine leaves work until its state is read, where the clock would miss it.

        A read after the call is compared with one for which no steps are waiting. A slow read could
        hide a short call's work, so the call is lengthened until it is the longer.
        """
        factor, states = 1, list[State]()

        def read_seconds() -> float:
            states.clear()
            return lap(lambda: states.append(self._read())).wall

        while factor <= _MOST_GROWTH:
            for _ in range(_TRIES):  # a stall can make one read slow, but not all
                self.first_step()
                idle = min(read_seconds() for _ in range(3))
                try:
                    seconds, read = self._advance(1, factor * self._steps).wall, read_seconds()
                except BlowUpError:
                    if factor == 1:
                        raise
                    return False  # it lies beyond the workload's own steps
                if factor == 1:
                    self._check(*states)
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
            raise WrongResultError(self._stepwise.crashed(error)) from error


def _require(finding: "Finding") -> "Finding":
    if finding.status == "fail":
        raise WrongResultError(finding)
    return finding
