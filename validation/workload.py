"""The checks of one particular case: a row of `bench`, or a user's own.

A workload is a first step from a start state, and then many steps in one call. That call must leave
the very bits that single steps leave, and the first and last of those are held to the reference.
A backend with its own generator does all that with randomness off, and then again with it on.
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
from locust_bench.validation.lockstep import MOST_OF_A_USERS_AT_AN_EDGE
from locust_bench.validation.lockstep.comparison import (
    outcome_of,
    share_at_an_edge,
    source_for,
    summary,
)
from locust_bench.validation.lockstep.excerpt import excerpt
from locust_bench.validation.lockstep.frame import Frame, in_dtype, loaded, stepped
from locust_bench.validation.lockstep.sample import spread_out
from locust_bench.validation.own_generator import keeps_to_chance, went_as_far
from locust_bench.validation.single_steps import one_at_a_time, same_bits
from locust_bench.validation.subject import inspected_read, is_random, is_reference, repeatable

_latest_frames: deque[Frame] = deque(maxlen=len(DTYPES))


class Rehearsal:
    """A workload taken in single steps."""

    def __init__(self, backend: Backend, setup: Setup, start: State, steps: int) -> None:
        self._backend, self._setup, self._start, self._steps = backend, setup, start, steps
        self.agents_compared: int | None = None
        """The fewest that either step held to the reference."""
        self.final: State = {}
        """What the single steps left."""
        self.unrepeatable = backend.own_generator and is_random(setup)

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
        if self.unrepeatable:
            name = self._named("random call")
            return went_as_far(name, self._setup, self._start, self.final, state)
        return self._same_as_single_steps(state)

    def whole_call(self, setup: Setup) -> State:
        engine, rows = loaded(self._backend, setup, self._start), np.arange(len(setup.replicates))
        engine.advance(0, 1, rows)
        engine.advance(1, self._steps, rows)
        return inspected_read(engine, setup)

    def _same_as_single_steps(self, state: State) -> Finding:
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
        setup = repeatable(self._backend, self._setup)
        yield from self._in_lockstep(setup)
        if self.unrepeatable:
            yield self._same_as_single_steps(self.whole_call(setup))
            _, before, after = self._single_steps(self._setup)
            name = self._named("random step")
            yield keeps_to_chance(name, self._setup, self._steps, [before, after])

    def _single_steps(self, setup: Setup) -> tuple[State, State, State]:
        """The states after the first, and before and after the last."""
        second = stepped(self._backend, setup, 0, self._start)
        before = in_dtype(one_at_a_time(self._backend, setup, 1, second, self._steps - 1), setup)
        after = stepped(self._backend, setup, self._steps, before)
        self.final = in_dtype(after, setup)
        return second, before, after

    def _in_lockstep(self, setup: Setup) -> Iterator[Finding]:
        backend, steps, source = self._backend, self._steps, source_for(self._backend)
        second, before, after = self._single_steps(setup)
        if is_reference(backend, setup.dtype):
            yield skipped(self._named("lockstep"), "this is the reference")
            return
        frames = [_first_frame(setup, self._start), Frame(setup, steps, before, sampled=True)]
        frames = [x.without_chance() for x in frames] if backend.own_generator else frames
        first = outcome_of(frames[0], second)
        yield summary(self._named("first step"), [first], source)
        last = outcome_of(frames[1], after)
        yield summary(self._named("last step"), [last], source)
        self.agents_compared = min(first.agents, last.agents)
        excused = share_at_an_edge([first, last])
        yield at_most(
            self._named("share excused"), excused, MOST_OF_A_USERS_AT_AN_EDGE, 0, "reference"
        )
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
    rehearsal = Rehearsal(backend, setup, start_state(setup), steps)
    findings = rehearsal.findings()
    if any(finding.status == "fail" for finding in findings):
        return findings
    try:
        return [*findings, rehearsal.against(rehearsal.whole_call(setup))]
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
