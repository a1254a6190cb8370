"""Holding a backend's step against a frame, and saying where it is furthest off."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from locust_bench.arrays import Array, Mask, State
from locust_bench.engine import Backend
from locust_bench.errors import BlowUpError
from locust_bench.validation.findings import Finding, status_of
from locust_bench.validation.lockstep.frame import Frame, size, stepped
from locust_bench.validation.subject import MalformedStateError

MOST_NUDGES = 12


@dataclass(frozen=True)
class Outcome:
    """The agent whose error is largest for its tolerance, and counts over all the agents."""

    error: float
    tolerance: float
    where: str
    agents: int
    wrong: int
    at_edge: int = 0


class Weighing(NamedTuple):
    """Arrays of shape (fields, replicates, n)."""

    names: list[str]
    errors: Array
    tolerances: Array
    excused: Mask
    wrong: Mask


def weigh(
    frame: Frame, change: State, expected: State, most_nudges: int = MOST_NUDGES, slack: Any = 0
) -> Weighing:
    """Of the fields in `change`. `slack` is allowed on top of rounding."""
    names = list(change)
    errors = np.array([size(change[name] - expected[name]) for name in names])
    # Nudges cost two reference steps each, so they are taken only while some agent needs them.
    for nudges in range(most_nudges + 1):
        allowance = frame.allowance(nudges)
        rounding = np.array([allowance.tolerance[name] for name in names])
        jumps, tolerances = np.array([allowance.jump[name] for name in names]), rounding + slack
        beyond = errors > tolerances
        excused = beyond & (jumps > rounding) & (errors <= tolerances + 2 * jumps)
        if not (beyond & ~excused).any():
            break
    return Weighing(names, errors, tolerances, excused, beyond & ~excused)


def compare(backend: Backend, frame: Frame, expected: State | None = None) -> Outcome:
    """`expected` is a change to require in place of the reference's."""
    agents = frame.setup.n * len(frame.setup.replicates)
    try:
        after = stepped(backend, frame.setup, frame.step, frame.state)
    except (MalformedStateError, BlowUpError) as fault:
        return Outcome(np.nan, 0, f"{_moment(frame)}, {fault}", agents, wrong=agents)
    if stray := _outside_the_box(frame, after):
        return Outcome(np.nan, 0, f"{_moment(frame)}, {stray}", agents, wrong=1)
    change, expected = frame.change_to(after), expected or frame.expected
    names, errors, tolerances, excused, wrong_ones = weigh(frame, change, expected)

    strain = np.where(excused, 0, errors) / np.maximum(tolerances, 1e-100)
    worst = field, replicate, agent = np.unravel_index(strain.argmax(), strain.shape)
    name = names[field]
    got, wanted = (show(each[name][replicate, agent]) for each in (change, expected))
    moment = _moment(frame, int(replicate))
    where = f"{moment}, agent {agent}, {name}: changed by {got}, expected {wanted}"
    wrong, at_edge = (int(x.any(axis=0).sum()) for x in (wrong_ones, excused))
    error = 0.0 if excused[worst] else float(errors[worst])
    return Outcome(error, float(tolerances[worst]), where, agents, wrong, at_edge)


def summary(name: str, outcomes: Sequence[Outcome], source: str) -> Finding:
    """The first frame with a wrong agent, or else the frame that came closest."""
    failed = next((outcome for outcome in outcomes if outcome.wrong), None)
    shown = failed or max(outcomes, key=lambda x: x.error / max(x.tolerance, 1e-100))
    if failed:
        detail = f"{failed.where} ({failed.wrong:,} of {failed.agents:,} agents differ)"
    else:
        at_edge, agents = sum(x.at_edge for x in outcomes), sum(x.agents for x in outcomes)
        detail = f"{at_edge:,} of {agents:,} agent-steps excused at an edge"
    return Finding(
        name, status_of(not failed), source, shown.error, 0, shown.tolerance, "=", detail
    )


def _outside_the_box(frame: Frame, after: State) -> str | None:
    """Changes are compared by minimum image, which would hide a position left unwrapped."""
    period = frame.setup.model.period(frame.setup.params).astype(frame.setup.dtype)
    position = after["position"]
    outside = np.argwhere((period > 0) & ((position < 0) | (position >= period)))
    if not outside.size:
        return None
    replicate, agent, _ = outside[0]
    return f"agent {agent}, position: {show(position[replicate, agent])} is outside the box"


def _moment(frame: Frame, replicate: int = 0) -> str:
    parts = [frame.label, f"replicate {replicate}" if replicate else "", f"step {frame.step + 1}"]
    return ", ".join(filter(None, parts))


def show(values: Array, digits: int = 9) -> str:
    text = ", ".join(f"{value:.{digits}g}" for value in np.atleast_1d(values))
    return f"({text})" if values.ndim else text
