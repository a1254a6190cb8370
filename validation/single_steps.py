"""Runs taken one step at a time, and comparing states to the bit."""

from collections.abc import Iterable

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Backend, Setup
from locust_bench.validation.findings import Finding, status_of
from locust_bench.validation.lockstep.comparison import show
from locust_bench.validation.lockstep.frame import Frame, loaded, stepped
from locust_bench.validation.subject import inspected_read

NEW_ENGINES = 64


def one_at_a_time(backend: Backend, setup: Setup, first: int, state: State, steps: int) -> State:
    """The first steps each get a new engine, which can remember nothing that has gone stale."""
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
