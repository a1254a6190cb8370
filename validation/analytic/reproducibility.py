"""A run's bits depend on its seed and state alone.

Lockstep checks a single step from a freshly loaded state. These checks extend that to long runs,
to batches of which only some rows move, and to threads. A backend with its own generator takes
them with randomness off.
"""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import State, one_row
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from locust_bench.validation.findings import Finding, at_least, close_to, first_failure
from locust_bench.validation.lockstep.cases import short_snapshots
from locust_bench.validation.lockstep.frame import Frame, loaded, stepped
from locust_bench.validation.single_steps import one_at_a_time, same_bits
from locust_bench.validation.subject import Subject, inspected_read, repeatable

_STEPS = 4
_SOURCE = "exact"


def _differences(a: State, b: State) -> int:
    return sum(int(np.count_nonzero(a[name] != b[name])) for name in a)


def _sized(subject: Subject, n: int) -> dict[str, Any]:
    setup = plan(subject.model, n=n, params=subject.model.at_fixed_density(n))
    return {"n": n, "params": vars(repeatable(subject.backend, setup).params)}


def _lively_frames(subject: Subject) -> list[Frame]:
    """A small swarm and one that backends would sort, in which neighbours soon change."""
    first, *_, last = short_snapshots(subject.model, subject.seed)
    frames = [first.frame(subject.dtype), last.frame(subject.dtype)]
    return [x.without_chance() for x in frames] if subject.backend.own_generator else frames


def reproducibility(subject: Subject) -> Iterator[Finding]:
    split, resumed = 0, 0
    for size in (_sized(subject, 21), _sized(subject, 260)):  # backends sort only the larger
        whole, run = subject.after(_STEPS, **size), subject.simulate(**size)
        for steps in (1, 2):
            run.step(steps)
        halfway = run.state()
        run.step(_STEPS - 3)
        split += _differences(whole, run.state())
        resumed += _differences(
            whole, subject.after(_STEPS - 3, state=halfway, start_step=3, **size)
        )
    yield close_to("one call or many", split, 0, 0, _SOURCE)
    yield close_to("resumed from its state", resumed, 0, 0, _SOURCE)

    small = _sized(subject, 21)
    batch = subject.after(_STEPS, replicates=3, threads=2, **small)
    first, last = one_row(batch, 0), one_row(batch, 2)
    alone = subject.after(_STEPS, first_replicate=2, **small)
    yield close_to("alone or in a batch", _differences(last, alone), 0, 0, _SOURCE)
    yield at_least("replicates differ", _differences(first, last), 21, 0, _SOURCE)
    if subject.backend.threaded or subject.backend.hardware():
        yield from _on_threads(subject)


def _on_threads(subject: Subject) -> Iterator[Finding]:
    # Enough work, in one call, for an engine to wake its threads, and it does not divide evenly.
    size = _sized(subject, subject.model.bench_sizes[1] + 3)

    def after(threads: int) -> State:
        setup = plan(subject.model, dtype=subject.dtype, seed=subject.seed, threads=threads, **size)
        return stepped(subject.backend, setup, 0, start_state(setup), 5 * _STEPS)

    swarm = f"for {size['n']:,} agents"
    if subject.backend.threaded:
        three, one, two = map(after, (3, 1, 2))
        yield same_bits("one thread or three", one, three, f"{swarm} on three threads")
        yield same_bits("one thread or two", one, two, f"{swarm} on two threads")
    else:
        yield same_bits("the same on every run", after(1), after(2), f"{swarm} a second time")


def long_call_lengths(subject: Subject) -> tuple[int, int]:
    """For the small swarm and the large. None is a round number, after which a list is fresh."""
    return (1031, 263) if subject.backend.compiled or subject.level == "full" else (43, 23)


def long_calls(subject: Subject) -> Iterator[Finding]:
    findings = []
    for frame, steps in zip(_lively_frames(subject), long_call_lengths(subject), strict=True):
        arguments = subject.backend, frame.setup, frame.step, frame.state, steps
        how = f"after {steps:,} steps of {frame.setup.n} agents in one call and not singly"
        singly, at_once = one_at_a_time(*arguments), stepped(*arguments)
        findings.append(same_bits("a long call or single steps", singly, at_once, how))
    yield first_failure(findings)


def stopped_replicates(subject: Subject) -> Iterator[Finding]:
    findings, calls = [], ([0, 2, 3], [3], [0, 1])
    for frame in _lively_frames(subject):
        setup = dataclasses.replace(frame.setup, replicates=range(7, 11))
        expected = {name: values[[0] * 4] for name, values in frame.state.items()}
        engine = loaded(subject.backend, setup, expected)
        for step, rows in enumerate(calls, frame.step):
            engine.advance(step, 1, np.array(rows))
            for name, values in stepped(subject.backend, setup, step, expected).items():
                expected[name][rows] = values[rows]
            how = f"after stepping only rows {rows} of 4"
            found = inspected_read(engine, setup)
            findings.append(same_bits("only the given rows move", expected, found, how))
    yield first_failure(findings)


EVIDENCE = [reproducibility, long_calls, stopped_replicates]
