"""The checks of one particular case: a row of `bench`, or a user's own.

A workload is a first step from a start state, and then many steps in one call. That call must leave
the very bits that single steps leave, and the first and last of those are held to the reference.
"""

import dataclasses
from collections import deque
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Backend, Setup
from locust_bench.errors import BlowUpError, InputError
from locust_bench.runs.setup import DTYPES
from locust_bench.runs.start_state import start_state
from locust_bench.validation.findings import Finding, at_most, crash, skipped
from locust_bench.validation.lockstep.comparison import outcome_of, share_at_an_edge, summary
from locust_bench.validation.lockstep.excerpt import excerpt
from locust_bench.validation.lockstep.frame import Frame, in_dtype, loaded, stepped
from locust_bench.validation.lockstep.sample import spread_out
from locust_bench.validation.single_steps import one_at_a_time, same_bits
from locust_bench.validation.subject import inspected_read, is_reference

_MOST_AT_AN_EDGE = 0.25
"""More than in our own cases, since a user's may leave float32 with few digits."""

_latest_frames: deque[Frame] = deque(maxlen=len(DTYPES))


class Rehearsal:
    """A workload taken in single steps."""

    def __init__(self, backend: Backend, setup: Setup, start: State, steps: int) -> None:
        self._backend, self._setup, self._start, self._steps = backend, setup, start, steps
        self.agents_compared: int | None = None
        """The fewest that either step held to the reference."""
        self.final: State = {}
        """What the single steps left."""

    def findings(self) -> list[Finding]:
        """Up to the first failure."""
        findings: list[Finding] = []
        try:
            for finding in self._check():
                findings.append(finding)
                if finding.status == "fail":
                    break
        except Exception as error:
            findings.append(self.crashed(error))
        return findings

    def against(self, state: State) -> Finding:
        """Of the state that the one call left."""
        how = f"after {self._steps:,} steps in one call and not singly"
        return same_bits(self._named("whole call"), self.final, state, how)

    def crashed(self, error: Exception) -> Finding:
        """The backend's failure. An error that is the workload's own is raised again."""
        if isinstance(error, InputError | MemoryError) or (
            isinstance(error, BlowUpError) and self._reference_blows_up(error.step)
        ):
            raise error
        return crash(self._named("running"), error)

    def _check(self) -> Iterator[Finding]:
        backend, setup, steps = self._backend, self._setup, self._steps
        second = stepped(backend, setup, 0, self._start)
        before = in_dtype(one_at_a_time(backend, setup, 1, second, steps - 1), setup)
        after = stepped(backend, setup, steps, before)
        self.final = in_dtype(after, setup)
        if is_reference(backend, setup.dtype):
            yield skipped(self._named("lockstep"), "this is the reference")
            return
        first = outcome_of(_first_frame(setup, self._start), second)
        yield summary(self._named("first step"), [first], "reference")
        last = outcome_of(Frame(setup, steps, before, sampled=True), after)
        yield summary(self._named("last step"), [last], "reference")
        self.agents_compared = min(first.agents, last.agents)
        excused = share_at_an_edge([first, last])
        yield at_most(self._named("share excused"), excused, _MOST_AT_AN_EDGE, 0, "reference")
        if backend.threaded and setup.threads > 1:  # this sees all agents, not only a sample
            alone = stepped(backend, dataclasses.replace(setup, threads=1), steps, before)
            how = f"on {setup.threads} threads and not one"
            yield same_bits(self._named(f"{setup.threads} threads"), alone, after, how)

    def _reference_blows_up(self, step: int) -> bool:
        try:
            before = one_at_a_time(self._backend, self._setup, 0, self._start, step - 1)
        except Exception:
            return False
        frame = Frame(self._setup, step - 1, in_dtype(before, self._setup))
        return excerpt(frame, spread_out(frame), frame.state).blows_up()

    def _named(self, check: str) -> str:
        return f"{check} at {self._setup.n:,}"


def check_workload(backend: Backend, setup: Setup, steps: int) -> list[Finding]:
    start, rows = start_state(setup), np.arange(len(setup.replicates))
    rehearsal = Rehearsal(backend, setup, start, steps)
    findings = rehearsal.findings()
    if any(finding.status == "fail" for finding in findings):
        return findings
    try:
        engine = loaded(backend, setup, start)
        engine.advance(0, 1, rows)
        engine.advance(1, steps, rows)
        return [*findings, rehearsal.against(inspected_read(engine, setup))]
    except Exception as error:
        return [*findings, rehearsal.crashed(error)]


def _first_frame(setup: Setup, start: State) -> Frame:
    """Backends share it, and with it the reference's step."""
    setup = dataclasses.replace(setup, threads=1)
    for frame in _latest_frames:
        if frame.setup == setup and all(np.array_equal(frame.state[k], start[k]) for k in start):
            return frame
    _latest_frames.append(frame := Frame(setup, 0, in_dtype(start, setup), sampled=True))
    return frame
