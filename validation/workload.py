"""The checks of one particular case: a row of `bench`, or a user's own.

A workload is a first step from a start state, and then many steps in one call. That call must leave
the very bits that single steps leave, and the first and last of those are held to the reference.
If the bits differ, so is each step inside the call. A backend with its own generator does all that
with randomness off, and then takes the steps again with it on. A program cannot afford single
steps, so it takes all but the first and the last in one call.
"""

import dataclasses
from collections import deque
from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Backend, Setup
from locust_bench.errors import BlowUpError, InputError, TooLargeError, is_out_of_memory
from locust_bench.extending.dependencies import ThreadLimit
from locust_bench.models.geometry import norm
from locust_bench.programs.engine import untimed
from locust_bench.runs.setup import DTYPES
from locust_bench.runs.start_state import start_state
from locust_bench.validation import habits
from locust_bench.validation.calls import (
    Calls,
    beyond_rounding,
    in_calls,
    looked_into,
    one_at_a_time,
    same_bits,
    whole_call,
)
from locust_bench.validation.findings import (
    Finding,
    at_most,
    crash,
    first_failure,
    settled,
    skipped,
)
from locust_bench.validation.lockstep import MOST_OF_A_USERS_AT_AN_EDGE
from locust_bench.validation.lockstep.comparison import (
    StepComparison,
    judged,
    share_at_an_edge,
    source_for,
    summary,
)
from locust_bench.validation.lockstep.excerpt import excerpt, spread_out
from locust_bench.validation.lockstep.frame import Frame, in_dtype, loaded, stepped
from locust_bench.validation.own_generator import keeps_to_chance, went_as_far
from locust_bench.validation.target import inspected_read, is_random, is_reference, repeatable

_latest_frames: deque[Frame] = deque(maxlen=len(DTYPES))


class StepwiseCheck:
    """A workload taken in single steps."""

    def __init__(
        self,
        backend: Backend,
        setup: Setup,
        start: State,
        steps: int,
        strict: bool = False,
        first_step: int = 0,
    ) -> None:
        self._backend, self._setup, self._start, self._steps = backend, setup, start, steps
        self._first, self._last = first_step, first_step + steps
        self._threads = ThreadLimit(backend, setup.threads)
        self._strict = strict or backend.is_built_in
        self._inside: Finding | None = None
        self._path = 0.0
        self.agents_compared: int | None = None
        """The fewest that either step held to the reference."""
        self.final: State = {}
        """What a call must leave: the state after the single steps, or after a call seen inside."""
        self.unrepeatable = backend.own_generator and is_random(setup)

    @property
    def repeats(self) -> bool:
        """Whether every call leaves the same bits."""
        return not (self.unrepeatable or (self._inside and self._inside.habit == habits.RUNS))

    def findings(self) -> list[Finding]:
        """Up to the first failure."""
        findings: list[Finding] = []
        try:
            with self._threads.applied(), untimed():
                for finding in self._check():
                    findings.append(settled(finding, self._strict))
                    if findings[-1].status == "fail":
                        break
        except Exception as error:
            findings.append(self.crashed(error))
        return findings

    def against(self, state: State) -> Finding:
        """Of the state that the one call left."""
        if self.unrepeatable:
            return self._went_as_far(self._named("random call"), state)
        return settled(self._same_as_single_steps(self._setup, state), self._strict)

    def from_another(self, start: State, first_step: int) -> "StepwiseCheck":
        return StepwiseCheck(self._backend, self._setup, start, self._steps, False, first_step)

    def afterwards(self, state: State) -> Finding:
        """Of the state that the one call left, before the backend had seen any of this work."""
        if not (last := self._last_step_inside(self._setup, state)).wrong:
            return summary(self._named("timed call"), [last], source_for(self._backend))
        # Two calls may have rounded differently, which only the whole check can tell.
        failure = first_failure(self.findings())
        return failure if failure.status == "fail" else self.against(state)

    def whole_call(self, setup: Setup, steps: int | None = None) -> State:
        """As it is timed."""
        steps = self._steps if steps is None else steps
        lengths = [1 + steps] if self._backend.is_a_program else [1, steps]
        with self._threads.applied():
            return in_calls(self._backend, setup, self._first, self._start, lengths)

    def take_random_steps(self) -> list[State]:
        """Returns the last two states. On one engine, since new ones may draw the same numbers."""
        setup, rows = self._setup, np.arange(len(self._setup.replicates))
        engine, states, step = loaded(self._backend, setup, self._start), [], self._first
        for length in [self._steps, 1] if self._backend.is_a_program else [1] * (self._steps + 1):
            engine.advance(step, length, rows)
            if (step := step + length) >= self._last:
                states.append({k: x.copy() for k, x in inspected_read(engine, setup).items()})
        self._end_with(*states)
        return states

    def crashed(self, error: Exception) -> Finding:
        """The backend's failure. An error that is the workload's own is raised again."""
        if is_out_of_memory(error):
            raise TooLargeError(f"{self._backend.name} ran out of memory") from error
        if isinstance(error, InputError) or (
            isinstance(error, BlowUpError) and self._reference_blows_up(error.step)
        ):
            raise error
        return crash(self._named("running"), error)

    def _same_as_single_steps(self, setup: Setup, state: State) -> Finding:
        name = self._named("whole call")
        how = f"after {self._steps:,} steps in one call and not singly"
        finding = same_bits(name, self.final, state, how)
        if finding.status == "pass":
            return self._inside or finding
        if not self._inside:
            frame = self._frame(setup, self._first, self._start)
            calls = Calls(frame, self._steps + 1, lambda k: self.whole_call(setup, k - 1))
            self._inside = looked_into(finding, self._backend, habits.CALLS, calls)
            self.final = in_dtype(self.whole_call(setup), setup)
        if self._inside.is_fault or same_bits(name, self.final, state, how).status == "pass":
            return self._inside
        is_close = beyond_rounding(setup, self.final, state, self._steps).max() <= 1
        if is_close or (not self.repeats and self._went_as_far(name, state).status != "fail"):
            self._inside = dataclasses.replace(self._inside, habit=habits.RUNS)
            return self._inside
        return finding

    def _went_as_far(self, name: str, state: State) -> Finding:
        frame = Frame(self._setup, self._first, self._start)
        return went_as_far(name, frame, self._path, self.final, state)

    def _check(self) -> Iterator[Finding]:
        setup = repeatable(self._backend, self._setup)
        yield from self._in_lockstep(setup)
        if self.unrepeatable:
            yield self._same_as_single_steps(setup, self.whole_call(setup))
            states = self.take_random_steps()
            yield keeps_to_chance(self._named("random step"), self._setup, self._last, states)

    def _last_step_inside(self, setup: Setup, state: State) -> StepComparison:
        """A call that is one step shorter shows where the last step began."""
        before = in_dtype(self.whole_call(setup, self._steps - 1), setup)
        return judged(self._frame(setup, self._last, before), state, strictly=False)

    def _in_lockstep(self, setup: Setup) -> Iterator[Finding]:
        backend, steps, source = self._backend, self._steps, source_for(self._backend)
        second = stepped(backend, setup, self._first, self._start)
        before = in_dtype(one_at_a_time(backend, setup, self._first + 1, second, steps - 1), setup)
        after = stepped(backend, setup, self._last, before)
        self._end_with(before, after)
        if is_reference(backend, setup.dtype):
            yield skipped(self._named("lockstep"), "this is the reference")
            return
        first = judged(_first_frame(setup, self._first, self._start).taken_by(backend), second)
        yield summary(self._named("first step"), [first], source)
        last = judged(self._frame(setup, self._last, before), after)
        yield summary(self._named("last step"), [last], source)
        self.agents_compared = min(first.agents, last.agents)
        excused = share_at_an_edge([first, last])
        yield at_most(
            self._named("share excused"), excused, MOST_OF_A_USERS_AT_AN_EDGE, 0, "reference"
        )
        if setup.threads > 1 and (backend.threaded or not backend.is_built_in):
            yield self._on_one_thread(self._frame(setup, self._last, before), after)
        if backend.is_a_program:  # whose files may round, so that split calls soon part
            whole = self.whole_call(setup)
            if not self._last_step_inside(setup, whole).wrong:
                self.final = in_dtype(whole, setup)

    def _end_with(self, before: State, after: State) -> None:
        moves = Frame(self._setup, self._steps, before).change_to(after)["position"]
        self._path = (self._steps + 1) * float(norm(moves).mean())
        self.final = in_dtype(after, self._setup)

    def _on_one_thread(self, frame: Frame, after: State) -> Finding:
        """This sees all agents, not only a sample."""
        threads, single = frame.setup.threads, dataclasses.replace(frame.setup, threads=1)
        with ThreadLimit(self._backend, 1).applied():
            alone = stepped(self._backend, single, frame.step, frame.state)
        how = f"on {threads} threads and not one"
        finding = same_bits(self._named(f"{threads} threads"), alone, after, how)
        if finding.status == "pass":
            return finding
        # Each is compared with the other's step, to find the agents worth the reference's time.
        ways = (
            Calls(frame.but(single), 1, whole_call(self._backend, frame, 1).after),
            Calls(frame, 1, whole_call(self._backend, frame.but(single), 1).after),
        )
        return looked_into(finding, self._backend, habits.THREADS, *ways)

    def _frame(self, setup: Setup, step: int, state: State) -> Frame:
        return Frame(setup, step, state, sampled=True).taken_by(self._backend)

    def _reference_blows_up(self, step: int) -> bool:
        try:
            taken = min(step - self._first, 1 + self._steps) - 1
            before = one_at_a_time(self._backend, self._setup, self._first, self._start, taken)
        except Exception:
            return False
        frame = Frame(self._setup, self._first + taken, in_dtype(before, self._setup))
        return excerpt(frame, spread_out(frame), frame.state).blows_up()

    def _named(self, check: str) -> str:
        return f"{check} at {self._setup.n:,}"


def check_workload(
    backend: Backend, setup: Setup, steps: int, strict: bool = False
) -> list[Finding]:
    stepwise = StepwiseCheck(backend, setup, start_state(setup), steps, strict)
    findings = stepwise.findings()
    if any(finding.status == "fail" for finding in findings):
        return findings
    try:
        return [*findings, stepwise.against(stepwise.whole_call(setup))]
    except Exception as error:
        return [*findings, stepwise.crashed(error)]


def _first_frame(setup: Setup, step: int, start: State) -> Frame:
    """Backends share it, and with it the reference's step."""
    setup = dataclasses.replace(setup, threads=1)
    for frame in _latest_frames:
        is_alike = (frame.setup, frame.step) == (setup, step)
        if is_alike and all(np.array_equal(frame.state[k], start[k]) for k in start):
            return frame
    _latest_frames.append(frame := Frame(setup, step, in_dtype(start, setup), sampled=True))
    return frame
