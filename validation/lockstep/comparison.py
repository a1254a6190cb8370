"""Holding a backend's step against a frame, and saying where it is furthest off."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from locust_bench.arrays import Array, Indices, Mask, State
from locust_bench.engine import Backend
from locust_bench.errors import BlowUpError, is_out_of_memory
from locust_bench.impls.numpy_cpu.neighbours import flat
from locust_bench.validation import habits
from locust_bench.validation.findings import CRASH, Finding, described, status_of
from locust_bench.validation.lockstep.excerpt import Excerpt, excerpt, picked, samples_of
from locust_bench.validation.lockstep.frame import Allowance, Frame, size, stepped
from locust_bench.validation.target import MalformedStateError, is_random

MOST_TRIES = 12
"""Pairs of perturbations."""
_TRIES_OF_A_WHOLE = 3
_WORTH_AN_EXCERPT = 48
_FEWEST_AGENTS_FOR_A_SHARE = 200
_COUNTS = ("agents", "wrong", "at_edge")


@dataclass(frozen=True)
class StepComparison:
    """The agent whose error is largest for its tolerance, and counts over all the agents."""

    error: float
    tolerance: float
    where: str
    agents: int
    wrong: int
    at_edge: int = 0
    out_of: int = 0
    """The whole batch, of which `agents` may be a sample."""
    n: int | None = None
    habit: str = ""
    """If that is all that makes agents wrong."""
    crashed: bool = False
    exhibit: "WrongStep | None" = None


class WrongStep(NamedTuple):
    """For the diagnosis. Agents count through the flattened batch."""

    frame: Frame
    after: State
    wrong: Indices
    judged: Indices


class AgentErrors(NamedTuple):
    """Arrays of shape (fields, replicates, n)."""

    names: list[str]
    errors: Array
    tolerances: Array
    excused: Mask
    wrong: Mask


def errors_of(
    frame: Frame, change: State, expected: State, most: int = MOST_TRIES, slack: Any = 0
) -> AgentErrors:
    """Of the fields in `change`. `slack` is allowed on top of rounding."""
    # Perturbations cost two reference steps each, so they stop once no agent needs them.
    for tries in range(most + 1):
        found = _against(frame.allowance(tries), change, expected, slack)
        if not found.wrong.any():
            break
    return found


def _against(allowance: Allowance, change: State, expected: State, slack: Any = 0) -> AgentErrors:
    names = list(change)
    errors = np.array([size(change[name] - expected[name]) for name in names])
    rounding = np.array([allowance.tolerance[name] for name in names])
    jumps, tolerances = np.array([allowance.jump[name] for name in names]), rounding + slack
    beyond = ~(errors <= tolerances)
    excused = beyond & (jumps > rounding) & (errors <= tolerances + 2 * jumps)
    return AgentErrors(names, errors, tolerances, excused, beyond & ~excused)


def compare(
    backend: Backend, frame: Frame, expected: State | None = None, strictly: bool = True
) -> StepComparison:
    """`expected` is a change to require in place of the reference's."""
    if backend.own_generator and is_random(frame.setup):
        expected = None
    frame = frame.taken_by(backend)
    try:
        after = stepped(backend, frame.setup, frame.step, frame.state)
    except Exception as error:
        if is_out_of_memory(error):
            raise
        agents, crashed = (
            len(frame.agents),
            not isinstance(error, MalformedStateError | BlowUpError),
        )
        where = f"{_moment(frame)}, {described(error) if crashed else error}"
        return StepComparison(np.nan, 0, where, agents, wrong=agents, crashed=crashed)
    return judged(frame, after, expected, strictly)


def judged(
    frame: Frame, after: State, expected: State | None = None, strictly: bool = True
) -> StepComparison:
    """The outcome, with its habit if float32's rounding or the box's far edge explains it.

    Unless `strictly`, a step that they explain is simply right, which is much quicker to show.
    """
    strict = outcome_of(frame, after, expected) if strictly else None
    if strict and not strict.wrong:
        return strict
    inside, is_double = _within_the_box(frame, after), frame.setup.dtype == np.float64
    if strict and inside is after and not is_double:
        return strict
    loose = outcome_of(frame.with_float32_rounding if is_double else frame, inside, expected)
    if not strict or loose.wrong:  # which shows the fault without the habit
        return loose
    habit = habits.DIGITS if inside is after else habits.BOX_EDGE
    return dataclasses.replace(strict, habit=habit, at_edge=loose.at_edge, n=loose.n)


def _within_the_box(frame: Frame, after: State) -> State:
    """`after` itself, unless a position is outside the box by no more than rounding."""
    period = frame.setup.model.period(frame.setup.params).astype(frame.setup.dtype)
    position, slack = after["position"], 4 * np.finfo(frame.setup.dtype).eps * period
    on_the_edge = (period > 0) & (abs(position - period * (position > 0)) <= slack)
    on_the_edge &= (position < 0) | (position >= period)
    return after | {"position": np.where(on_the_edge, 0, position)} if on_the_edge.any() else after


def outcome_of(frame: Frame, after: State, expected: State | None = None) -> StepComparison:
    """Of a step that a backend has taken from the frame's state."""
    if stray := _outside_the_box(frame, after):
        return StepComparison(np.nan, 0, f"{_moment(frame)}, {stray}", len(frame.agents), wrong=1)
    change = frame.change_to(after)
    if expected:
        found = _flat(errors_of(frame, change, expected))
        return _outcome(frame, change, frame.agents, expected, found)
    parts = samples_of(frame, after, change) if frame.sampled else [(frame.agents, frame)]
    outcomes, wrong = [], []
    for agents, part in parts:
        found = _settled(part, picked(change, agents), after)
        outcomes.append(_outcome(frame, change, agents, part.expected, found))
        wrong.append(agents[found.wrong.any(axis=0)])
    counts: dict[str, Any] = {name: sum(getattr(x, name) for x in outcomes) for name in _COUNTS}
    if counts["wrong"]:
        seen = np.concatenate([agents for agents, _ in parts])
        counts["exhibit"] = WrongStep(frame, after, np.concatenate(wrong), seen)
    return dataclasses.replace(
        _worst(outcomes), **counts, out_of=len(frame.agents), n=frame.setup.n
    )


def _settled(frame: Frame, change: State, after: State) -> AgentErrors:
    """Agents that stay in doubt move to an excerpt of their own, where perturbations cost less.

    Until they are few, the frame itself is perturbed, since other backends share that work.
    """
    change = {name: values.reshape(frame.expected[name].shape) for name, values in change.items()}
    for tries in range(MOST_TRIES + 1):
        found = _flat(_against(frame.allowance(tries), change, frame.expected))
        doubtful, count = np.flatnonzero(found.wrong.any(axis=0)), len(frame.agents)
        few = count > _WORTH_AN_EXCERPT and 8 * len(doubtful) < count
        if not doubtful.size:
            break
        if few or (tries == _TRIES_OF_A_WHOLE and not isinstance(frame, Excerpt)):
            closer = excerpt(frame, frame.agents[doubtful], after)
            settled = _settled(closer, picked(change, doubtful), after)
            for whole, part in zip(found[1:], settled[1:], strict=True):
                whole[:, doubtful] = part
            break
    return found


def _flat(found: AgentErrors) -> AgentErrors:
    """With arrays of shape (fields, agents)."""
    names, *arrays = found
    return AgentErrors(names, *(np.reshape(each, (len(names), -1)) for each in arrays))


def _outcome(
    frame: Frame, change: State, agents: Indices, expected: State, found: AgentErrors
) -> StepComparison:
    names, errors, tolerances, excused, wrong_ones = found
    strain = np.where(excused, 0, errors) / np.maximum(tolerances, 1e-100)
    worst = field, place = np.unravel_index(strain.argmax(), strain.shape)
    name, (replicate, agent) = names[field], divmod(int(agents[place]), frame.setup.n)
    got, wanted = show(change[name][replicate, agent]), show(flat(expected[name])[place])
    moment = _moment(frame, replicate)
    where = f"{moment}, agent {agent}, {name}: changed by {got}, expected {wanted}"
    wrong, at_edge = (int(x.any(axis=0).sum()) for x in (wrong_ones, excused))
    error = 0.0 if excused[worst] else float(errors[worst])
    return StepComparison(error, float(tolerances[worst]), where, len(agents), wrong, at_edge)


def _worst(outcomes: Sequence[StepComparison]) -> StepComparison:
    """The first with a fault, or else with a habit, or else the one that came closest."""
    failed = min((x for x in outcomes if x.wrong), key=lambda x: bool(x.habit), default=None)
    return failed or max(outcomes, key=lambda x: x.error / max(x.tolerance, 1e-100))


def summary(name: str, outcomes: Sequence[StepComparison], source: str) -> Finding:
    shown = _worst(outcomes)
    n = max(outcome.n or 0 for outcome in outcomes) or None
    if shown.crashed:
        return Finding(name, "fail", CRASH, detail=shown.where, n=n, habit=shown.habit)
    if shown.wrong:
        detail = f"{shown.where} ({shown.wrong:,} of {shown.agents:,} agents differ)"
    else:
        at_edge, agents = sum(x.at_edge for x in outcomes), sum(x.agents for x in outcomes)
        detail = f"{at_edge:,} of {agents:,} agent-steps excused at an edge"
    if sample := min((x.agents for x in outcomes if x.agents < x.out_of), default=None):
        detail += ", in a sample"
    finding = Finding(name, status_of(not shown.wrong), source, shown.error, 0, shown.tolerance)
    return dataclasses.replace(
        finding, detail=detail, sample=sample, n=n, habit=shown.habit, exhibit=shown.exhibit
    )


def source_for(backend: Backend) -> str:
    return "randomness off" if backend.own_generator else "reference"


def share_at_an_edge(outcomes: Sequence[StepComparison]) -> float:
    agents = sum(outcome.agents for outcome in outcomes)
    return sum(outcome.at_edge for outcome in outcomes) / max(agents, _FEWEST_AGENTS_FOR_A_SHARE)


def _outside_the_box(frame: Frame, after: State) -> str | None:
    """Changes are compared by minimum image, which would hide a position left unwrapped."""
    period = frame.setup.model.period(frame.setup.params).astype(frame.state["position"].dtype)
    position = after["position"]
    outside = np.argwhere((period > 0) & ((position < 0) | (position >= period)))
    if not outside.size:
        return None
    replicate, agent, _ = outside[0]
    box = " × ".join(f"{side:.6g}" for side in period if side)
    return (
        f"agent {agent}, position: {show(position[replicate, agent])} is outside the box of {box}"
    )


def _moment(frame: Frame, replicate: int = 0) -> str:
    number = frame.setup.replicates[replicate]
    parts = [frame.label, f"replicate {number}" if number else "", f"step {frame.step + 1}"]
    return ", ".join(filter(None, parts))


def show(values: Array, digits: int = 9) -> str:
    text = ", ".join(f"{value:.{digits}g}" for value in np.atleast_1d(values))
    return f"({text})" if values.ndim else text
