"""A run's bits depend on its seed and state alone.

Lockstep checks a single step from a freshly loaded state. These checks extend that to long runs,
to batches of which only some rows move, and to threads. A backend with its own generator takes
them with randomness off. Where bits differ, each step is held to the reference, to tell another
order of rounding from a fault.
"""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, at_least, by_habit, first_failure
from locust_bench.validation.inside_calls import Calls, beyond_rounding, looked_into, whole_call
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.lockstep.cases import short_snapshots
from locust_bench.validation.lockstep.comparison import judged
from locust_bench.validation.lockstep.frame import Frame, loaded, stepped
from locust_bench.validation.single_steps import every_state, in_calls, one_at_a_time, same_bits
from locust_bench.validation.subject import Subject, inspected_read

_STEPS = 4
_SOURCE = "exact"


def _start(subject: Subject, n: int, threads: int = 1, **more: Any) -> Frame:
    n, model = capacity_of(subject).agents(n), subject.model
    more |= {"dtype": subject.dtype, "seed": subject.seed, "threads": threads}
    setup = plan(model, n=n, params=model.at_fixed_density(n), **more)
    return Frame(setup, 0, start_state(setup), sampled=n > 1000).taken_by(subject.backend)


def _lively_frames(subject: Subject) -> list[Frame]:
    """A small swarm and one that backends would sort, in which neighbours soon change."""
    first, *_, last = short_snapshots(subject.model, subject.seed)
    frames = (capacity_of(subject).fitted(x.frame(subject.dtype)) for x in (first, last))
    return [frame.taken_by(subject.backend) for frame in frames]


def _ended(calls: Calls) -> tuple[Calls, State]:
    return calls, calls.after(calls.steps)


def _alike(
    subject: Subject, name: str, how: str, habit: str, *ways: tuple[Calls, State]
) -> Finding:
    """Of two ways to the same end, each with the state that it left."""
    finding = same_bits(name, ways[0][1], ways[1][1], how)
    if finding.status == "pass":
        return finding
    return looked_into(finding, subject.backend, habit, *(calls for calls, _ in ways))


def reproducibility(subject: Subject) -> Iterator[Finding]:
    small, large = (_split_and_resumed(subject, n) for n in (21, 260))  # only the larger is sorted
    yield from map(first_failure, zip(small, large, strict=True))

    batch, alone = _start(subject, 21, 2, replicates=3), _start(subject, 21, first_replicate=2)
    together, apart = (_ended(whole_call(subject.backend, x, _STEPS)) for x in (batch, alone))
    first, last = ({name: x[[row]] for name, x in together[1].items()} for row in (0, 2))
    name, how = "alone or in a batch", "alone and not as the last of three"
    yield _alike(subject, name, how, habits.BATCHES, (together[0], last), apart)
    differing = sum(np.count_nonzero(first[name] != last[name]) for name in first)
    yield at_least("replicates differ", differing, batch.setup.n, 0, _SOURCE)
    if subject.backend.threaded or subject.backend.hardware():
        yield from _on_threads(subject)


def _split_and_resumed(subject: Subject, n: int) -> list[Finding]:
    backend, frame = subject.backend, _start(subject, n)

    def split(steps: int) -> State:
        lengths = np.diff(np.minimum([0, 1, 3, _STEPS], steps)).tolist()
        return in_calls(backend, frame.setup, 0, frame.state, lengths)

    def resumed(steps: int) -> State:
        state = split(min(steps, 3))
        return in_calls(backend, frame.setup, 3, start_state(frame.setup, state), [steps // _STEPS])

    whole, swarm = _ended(whole_call(backend, frame, _STEPS)), f"for {frame.setup.n} agents"
    ways = [
        ("one call or many", f"{swarm} in three calls and not one", split),
        ("resumed from its state", f"{swarm} resumed on a new engine", resumed),
    ]
    return [
        _alike(subject, name, how, habits.CALLS, whole, _ended(Calls(frame, _STEPS, after)))
        for name, how, after in ways
    ]


def _on_threads(subject: Subject) -> Iterator[Finding]:
    # Enough work, in one call, for an engine to wake its threads, and it does not divide evenly.
    frame = _start(subject, subject.model.bench_sizes[1] + 3)

    def on(threads: int) -> tuple[Calls, State]:
        shared = frame.but(dataclasses.replace(frame.setup, threads=threads))
        return _ended(whole_call(subject.backend, shared, 5 * _STEPS))

    swarm, alike = f"for {frame.setup.n:,} agents", functools.partial(_alike, subject)
    if subject.backend.threaded:
        three, one, two = map(on, (3, 1, 2))
        yield alike("one thread or three", f"{swarm} on three threads", habits.THREADS, one, three)
        yield alike("one thread or two", f"{swarm} on two threads", habits.THREADS, one, two)
    else:
        yield alike("the same on every run", f"{swarm} a second time", habits.RUNS, on(1), on(2))


def long_call_lengths(subject: Subject) -> tuple[int, int]:
    """For the small swarm and the large. None is a round number, after which a list is fresh."""
    if subject.backend.compiled or subject.level == "full":
        return 1031, 263
    return (43, 23) if subject.backend.is_built_in else (263, 263)  # numpy remembers nothing


def long_calls(subject: Subject) -> Iterator[Finding]:
    findings = []
    for frame, steps in zip(_lively_frames(subject), long_call_lengths(subject), strict=True):
        findings.append(_long_call(subject, capacity_of(subject).fitted(frame, steps), steps))
        if findings[-1].is_fault:
            break
    yield first_failure(findings)


def _long_call(subject: Subject, frame: Frame, steps: int) -> Finding:
    backend, name = subject.backend, "a long call or single steps"
    how = f"after {steps:,} steps of {frame.setup.n} agents in one call and not singly"
    call = _ended(whole_call(backend, frame, steps))
    if backend.is_built_in:
        singly = functools.partial(one_at_a_time, backend, frame.setup, frame.step, frame.state)
        return _alike(subject, name, how, habits.CALLS, _ended(Calls(frame, steps, singly)), call)
    # Equal bits do not excuse a user's backend: a fault at every hundredth step is in both.
    states = every_state(backend, frame, steps)
    finding = same_bits(name, states[-1], call[1], how)
    ways = [Calls(frame, steps, states.__getitem__)] + [call[0]] * (finding.status == "fail")
    return looked_into(finding, backend, habits.CALLS, *ways)


def stopped_replicates(subject: Subject) -> Iterator[Finding]:
    findings, calls = [], ([0, 2, 3], [3], [0, 1])
    for frame in _lively_frames(subject):
        setup = dataclasses.replace(frame.setup, replicates=range(7, 11))
        state = {name: values[[0] * 4] for name, values in frame.state.items()}
        engine = loaded(subject.backend, setup, state)
        for step, rows in enumerate(calls, frame.step):
            engine.advance(step, 1, np.array(rows))
            before, state = frame.but(setup, state, step), inspected_read(engine, setup)
            findings.append(_only_rows(subject, before, rows, state))
    yield first_failure(findings)


def _only_rows(subject: Subject, before: Frame, rows: list[int], found: State) -> Finding:
    def but_rows(base: State, other: State) -> State:
        mixed = {name: values.astype(found[name].dtype) for name, values in base.items()}
        for name, values in mixed.items():
            values[rows] = other[name][rows]
        return mixed

    every = stepped(subject.backend, before.setup, before.step, before.state)
    how = f"after stepping only rows {rows} of 4"
    finding = same_bits("only the given rows move", but_rows(before.state, every), found, how)
    if (
        finding.status == "pass"
        or beyond_rounding(before.setup, but_rows(before.state, found), found).max() > 1
        or judged(before, but_rows(every, found), strictly=False).wrong
    ):
        return finding
    return by_habit(finding, habits.BATCHES)


EVIDENCE = [reproducibility, long_calls, stopped_replicates]
