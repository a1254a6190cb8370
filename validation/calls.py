"""Whether a call of many steps gives the bits of single steps, and if not, whether it is right.

A call shows only its last state. But calls of k and of k + 1 steps from one start show the two ends
of a step, which can be held to the reference. To save calls, a stretch of steps is accepted whole
if it ends within rounding of where single steps do, and is halved if not.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.engine import Backend, Setup
from locust_bench.models.geometry import minimum_image
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, by_habit, status_of
from locust_bench.validation.lockstep.comparison import (
    StepComparison,
    compare,
    judged,
    show,
    source_for,
    summary,
)
from locust_bench.validation.lockstep.frame import Frame, loaded, reference_steps, size, stepped
from locust_bench.validation.target import inspected_read

_FIRST_STRETCH, _SUSPECTS = 16, 8
_ROUNDING = 16 * float(np.finfo(np.float32).eps)
_WORTH_A_LOOK = 8
"""Times that. The last digits of a step are for lockstep to judge."""
_STEPS_SPENT, _CALLS_SPENT = 70_000, 20
"""The search ends after the larger of these. A call of 263 steps is always seen to its end."""
_REPEATS, _FAR_BEYOND = 3, 100
_SHARE_AT_EDGES = 0.02


class Calls(NamedTuple):
    """One way to take steps from a frame."""

    frame: Frame
    steps: int
    after: Callable[[int], State]
    """The state after any number of steps up to that, taken anew from the frame."""


def whole_call(backend: Backend, frame: Frame, steps: int) -> Calls:
    return Calls(
        frame, steps, functools.partial(stepped, backend, frame.setup, frame.step, frame.state)
    )


def looked_into(finding: Finding, backend: Backend, habit: str, *ways: Calls) -> Finding:
    """The first wrong step in any of them, or else the finding, with that habit if it failed."""
    for calls in ways:
        seen, wrong = _first_wrong_step(backend, calls)
        if wrong:
            fault = summary(finding.name, [wrong], source_for(backend))
            how = finding.detail.partition(", ")[0] or f"in a run of {calls.frame.setup.n:,} agents"
            detail = f"{how}, the first wrong step is {seen + 1:,} steps in: {fault.detail}"
            step = wrong.exhibit and wrong.exhibit.frame.but(calls.frame.setup)
            if step and not compare(backend, step, strictly=False).wrong:
                detail += (
                    ". A new engine takes that step rightly, so look at what is kept between "
                    "steps, such as a list of neighbours or an order of agents."
                )
            return dataclasses.replace(fault, detail=detail)
        if seen < calls.steps:
            detail = f"{finding.detail}; only its first {seen:,} steps could be seen to be right"
            finding = dataclasses.replace(finding, detail=detail.lstrip("; "))
    is_repeatable = finding.status != "fail" or _repeats(ways[-1])
    return by_habit(finding, habit if is_repeatable else habits.RUNS)


def beyond_rounding(setup: Setup, a: State, b: State, steps: int = 1) -> Array:
    """For each agent of two batches: their difference, over what float32's rounding gives."""
    period, ratios = setup.model.period(setup.params), []
    for name, field in setup.model.fields.items():
        apart: Array = 1.0 * a[name] - b[name]
        sizes = size(1.0 * a[name])
        if field.kind == "place":
            apart, sizes = minimum_image(apart, period), sizes + period.max()
        allowed = _ROUNDING * steps**0.5 * np.maximum(sizes, np.median(sizes)) * field.is_real
        ratios.append(size(apart) / np.maximum(allowed, 1e-100))
    return np.max(ratios, axis=0)


def _first_wrong_step(backend: Backend, calls: Calls) -> tuple[int, StepComparison | None]:
    """The number of steps that were seen to be right, and the outcome of the next if it is not."""
    frame, after = calls.frame, functools.lru_cache(maxsize=8)(calls.after)
    done, start, stretch = 0, frame, _FIRST_STRETCH
    left = max(_STEPS_SPENT, _CALLS_SPENT * calls.steps)
    while done < calls.steps and left > 0:
        stretch = min(stretch, calls.steps - done, NEW_ENGINES)
        found, left = after(done + stretch), left - done - stretch
        apart = beyond_rounding(frame.setup, _singly(backend, start, stretch), found, stretch)
        if apart.max() > 1 and stretch > 1:
            stretch //= 2
            continue
        if apart.max() > _WORTH_A_LOOK:
            start.suspects = tuple(np.argsort(apart, axis=None)[-_SUSPECTS:])
            if (outcome := judged(start, found, strictly=False)).wrong:
                before, later = _scatter(calls, done, start.state), _scatter(calls, done + 1, found)
                if _is_beyond_chance(apart, before.max(), later.max()):
                    return done, outcome
                if later.max() > 1:  # chaos has parted runs that rounded differently
                    return done, None
        done, stretch = done + stretch, 2 * stretch
        start = frame.but(state=found, step=frame.step + done)
    return done, None


def _singly(backend: Backend, start: Frame, steps: int) -> State:
    """By the reference, unless the swarm is too large for it."""
    if start.sampled:
        return one_at_a_time(backend, start.setup, start.step, start.state, steps)
    setup = dataclasses.replace(start.setup, dtype=np.dtype(np.float64))
    return reference_steps(setup, start.step, start.state, steps)


def _scatter(calls: Calls, steps: int, found: State) -> Array:
    """How far the same call strays when it is made again, as threads that add in any order do."""
    again = (calls.after(steps) if steps else found for _ in range(_REPEATS))
    return np.max([beyond_rounding(calls.frame.setup, found, x) for x in again], axis=0)


def _is_beyond_chance(apart: Array, scatter_before: float, scatter_after: float) -> bool:
    """Runs that agreed a step ago can part by rounding only in the few agents at an edge."""
    is_sudden = scatter_before <= 1 and np.mean(apart > _FAR_BEYOND) > _SHARE_AT_EDGES
    is_larger = apart.max() > _FAR_BEYOND * max(scatter_before, scatter_after)
    return bool(not scatter_before or is_sudden or is_larger)


def _repeats(calls: Calls) -> bool:
    a, b = (calls.after(min(calls.steps, _FIRST_STRETCH)) for _ in range(2))
    return all(np.array_equal(a[name], b[name]) for name in a)


NEW_ENGINES = 64


def one_at_a_time(backend: Backend, setup: Setup, first: int, state: State, steps: int) -> State:
    """The first steps each get a new engine, which can remember nothing that has gone stale."""
    if backend.is_a_program:  # each step would be a start of it
        return in_calls(backend, setup, first, state, [steps])
    later = first + min(steps, NEW_ENGINES)
    for step in range(first, later):
        state = stepped(backend, setup, step, state)
    if later == first + steps:
        return state
    return in_calls(backend, setup, later, state, [1] * (steps - NEW_ENGINES))


def in_calls(
    backend: Backend, setup: Setup, first: int, state: State, lengths: Iterable[int]
) -> State:
    """On one engine."""
    engine, rows = loaded(backend, setup, state), np.arange(len(setup.replicates))
    for steps in filter(None, lengths):
        engine.advance(first, steps, rows)
        first += steps
    return inspected_read(engine, setup)


def every_state(backend: Backend, frame: Frame, steps: int) -> list[State]:
    """The frame's own, and that after each single step of one engine."""
    setup, states = frame.setup, [frame.state]
    engine, rows = loaded(backend, setup, frame.state), np.arange(len(setup.replicates))
    for step in range(frame.step, frame.step + steps):
        engine.advance(step, 1, rows)
        states.append({name: x.copy() for name, x in inspected_read(engine, setup).items()})
    return states


def same_bits(name: str, expected: State, found: State, how: str) -> Finding:
    """Of two batches. `how` says what was done to get `found`."""
    count, detail = 0, ""
    for field, values in expected.items():
        if (differs := values != found[field]).any():
            row, agent = np.argwhere(differs)[0][:2]
            got, wanted = (show(each[field][row, agent], 17) for each in (found, expected))
            where = f"row {row}, " * (len(values) > 1) + f"agent {agent}, {field}"
            count += int(differs.sum())
            detail = detail or f"{how}, {where}: {got}, expected {wanted}"
    detail += f" ({count:,} numbers differ)" * bool(count)
    return Finding(name, status_of(not count), "exact", count, 0, 0, "=", detail)
