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
from locust_bench.validation.calls import (
    Calls,
    beyond_rounding,
    every_state,
    in_calls,
    looked_into,
    one_at_a_time,
    same_bits,
    whole_call,
)
from locust_bench.validation.findings import Finding, at_least, by_habit, first_failure
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.lockstep.cases import short_snapshots
from locust_bench.validation.lockstep.comparison import judged
from locust_bench.validation.lockstep.frame import Frame, loaded, stepped
from locust_bench.validation.target import ValidationTarget, inspected_read

_STEPS = 4
_SOURCE = "exact"


def _start(target: ValidationTarget, n: int, threads: int = 1, **more: Any) -> Frame:
    n, model = capacity_of(target).agents(n), target.model
    more |= {"dtype": target.dtype, "seed": target.seed, "threads": threads}
    setup = plan(model, n=n, params=model.at_fixed_density(n), **more)
    return Frame(setup, 0, start_state(setup), sampled=n > 1000).taken_by(target.backend)


def _lively_frames(target: ValidationTarget) -> list[Frame]:
    """A small swarm and one that backends would sort, in which neighbours soon change."""
    first, *_, last = short_snapshots(target.model, target.seed)
    frames = (capacity_of(target).fitted(x.frame(target.dtype)) for x in (first, last))
    return [frame.taken_by(target.backend) for frame in frames]


def _ended(calls: Calls) -> tuple[Calls, State]:
    return calls, calls.after(calls.steps)


def _alike(
    target: ValidationTarget, name: str, how: str, habit: str, *ways: tuple[Calls, State]
) -> Finding:
    """Of two ways to the same end, each with the state that it left."""
    finding = same_bits(name, ways[0][1], ways[1][1], how)
    if finding.status == "pass":
        return finding
    return looked_into(finding, target.backend, habit, *(calls for calls, _ in ways))


def reproducibility(target: ValidationTarget) -> Iterator[Finding]:
    small, large = (_split_and_resumed(target, n) for n in (21, 260))  # only the larger is sorted
    yield from map(first_failure, zip(small, large, strict=True))
    if not target.backend.is_a_program:  # which never sees a batch
        yield from _in_a_batch(target)
    if target.backend.threaded or target.backend.hardware():
        yield from _on_threads(target)


def _in_a_batch(target: ValidationTarget) -> Iterator[Finding]:
    batch, alone = _start(target, 21, 2, replicates=3), _start(target, 21, first_replicate=2)
    together, apart = (_ended(whole_call(target.backend, x, _STEPS)) for x in (batch, alone))
    first, last = ({name: x[[row]] for name, x in together[1].items()} for row in (0, 2))
    name, how = "alone or in a batch", "alone and not as the last of three"
    yield _alike(target, name, how, habits.BATCHES, (together[0], last), apart)
    differing = sum(np.count_nonzero(first[name] != last[name]) for name in first)
    yield at_least("replicates differ", differing, batch.setup.n, 0, _SOURCE)


def _split_and_resumed(target: ValidationTarget, n: int) -> list[Finding]:
    backend, frame = target.backend, _start(target, n)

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
        _alike(target, name, how, habits.CALLS, whole, _ended(Calls(frame, _STEPS, after)))
        for name, how, after in ways
    ]


def _on_threads(target: ValidationTarget) -> Iterator[Finding]:
    # Enough work, in one call, for an engine to wake its threads, and it does not divide evenly.
    frame = _start(target, target.model.bench_sizes[1] + 3)

    def on(threads: int) -> tuple[Calls, State]:
        shared = frame.but(dataclasses.replace(frame.setup, threads=threads))
        return _ended(whole_call(target.backend, shared, 5 * _STEPS))

    swarm, alike = f"for {frame.setup.n:,} agents", functools.partial(_alike, target)
    if target.backend.threaded:
        three, one, two = map(on, (3, 1, 2))
        yield alike("one thread or three", f"{swarm} on three threads", habits.THREADS, one, three)
        yield alike("one thread or two", f"{swarm} on two threads", habits.THREADS, one, two)
    else:
        yield alike("the same on every run", f"{swarm} a second time", habits.RUNS, on(1), on(2))


def long_call_lengths(target: ValidationTarget) -> tuple[int, int]:
    """For the small swarm and the large. None is a round number, after which a list is fresh."""
    if target.backend.compiled or target.level == "full":
        return 1031, 263
    return (43, 23) if target.backend.is_built_in else (263, 263)  # numpy remembers nothing


def long_calls(target: ValidationTarget) -> Iterator[Finding]:
    findings = []
    for frame, steps in zip(_lively_frames(target), long_call_lengths(target), strict=True):
        findings.append(_long_call(target, capacity_of(target).fitted(frame, steps), steps))
        if findings[-1].is_fault:
            break
    yield first_failure(findings)


def _long_call(target: ValidationTarget, frame: Frame, steps: int) -> Finding:
    backend, name = target.backend, "a long call or single steps"
    how = f"after {steps:,} steps of {frame.setup.n} agents in one call and not singly"
    if backend.is_a_program:  # it keeps nothing between calls, so only the inside of one can fail
        inside = Finding("inside a long call", "pass", _SOURCE, 0, 0, 0)
        return looked_into(inside, backend, habits.CALLS, whole_call(backend, frame, steps))
    call = _ended(whole_call(backend, frame, steps))
    if backend.is_built_in:
        singly = functools.partial(one_at_a_time, backend, frame.setup, frame.step, frame.state)
        return _alike(target, name, how, habits.CALLS, _ended(Calls(frame, steps, singly)), call)
    # Equal bits do not excuse a user's backend: a fault at every hundredth step is in both.
    states = every_state(backend, frame, steps)
    finding = same_bits(name, states[-1], call[1], how)
    ways = [Calls(frame, steps, states.__getitem__)] + [call[0]] * (finding.status == "fail")
    return looked_into(finding, backend, habits.CALLS, *ways)


def stopped_replicates(target: ValidationTarget) -> Iterator[Finding]:
    if target.backend.is_a_program:  # it is started only for the rows that move
        return
    findings, calls = [], ([0, 2, 3], [3], [0, 1])
    for frame in _lively_frames(target):
        setup = dataclasses.replace(frame.setup, replicates=range(7, 11))
        state = {name: values[[0] * 4] for name, values in frame.state.items()}
        engine = loaded(target.backend, setup, state)
        for step, rows in enumerate(calls, frame.step):
            engine.advance(step, 1, np.array(rows))
            before, state = frame.but(setup, state, step), inspected_read(engine, setup)
            findings.append(_only_rows(target, before, rows, state))
    yield first_failure(findings)


def _only_rows(target: ValidationTarget, before: Frame, rows: list[int], found: State) -> Finding:
    def but_rows(base: State, other: State) -> State:
        mixed = {name: values.astype(found[name].dtype) for name, values in base.items()}
        for name, values in mixed.items():
            values[rows] = other[name][rows]
        return mixed

    every = stepped(target.backend, before.setup, before.step, before.state)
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
