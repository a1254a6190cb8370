"""Whether one pair of frames is as it should be."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locust_bench.arrays import Mask
from locust_bench.models.geometry import norm, unit
from locust_bench.validation.lockstep.frame import Frame, size
from locust_bench.validation.model_checks import TrajectoryChecks
from locust_bench.validation.trajectory.frame_pair import FramePair

_TELLING = 0.1
"""A tolerance over this share of the usual change could hide a wrong rule."""
_NEGLIGIBLE, _NEGLIGIBLE_TURN = 1e-6, 1e-3


@dataclass(frozen=True)
class Difference:
    step: int
    agent: int | None
    field: str
    found: Any
    expected: Any
    """The reference's value, or with a `rule` the most that it allows."""
    tolerance: float | None = None
    rule: str = ""
    what: str = ""
    agents_differing: int = 1
    replicate: int = 0
    cause: str = ""
    """The same in words, where the numbers alone say little."""
    chance: float | None = None
    """For a test of the draws: how often, at most, a right program gives so odd a result."""


@dataclass(frozen=True)
class Judgement:
    difference: Difference | None = None
    telling: bool = False
    """Whether most agents were held tightly enough for a pass to mean something."""
    at_edge: int = 0
    largest_error: float = 0
    rules: list[str] = field(default_factory=list)
    """The limits that were checked in place of the whole step."""


def judge_whole(pair: FramePair, order: Sequence[str] = ()) -> Judgement:
    """The first field in `order` that is wrong gets the blame."""
    frame = pair.frame()
    fields = [name for name in dict.fromkeys([*order, *pair.after]) if name in pair.after]
    names, *arrays = pair.errors_of(frame, fields)
    errors, tolerances, excused, wrong = (each[:, 0] for each in arrays)
    if wrong.any():
        k, agent = map(int, np.argwhere(wrong)[0])
        found = pair.after[names[k]][agent]
        expected = found + (frame.expected[names[k]] - pair.change(frame)[names[k]])[0, agent]
        return Judgement(
            Difference(
                pair.step + pair.steps,
                agent,
                names[k],
                found,
                expected,
                float(tolerances[k, agent]),
                agents_differing=int(wrong.any(axis=0).sum()),
                cause=_turns(pair, names[k], agent, expected),
            )
        )
    enough = [_telling_tolerance(frame, name) for name in names]
    held = ((tolerances <= np.array(enough)[:, None]) & ~excused).all(axis=0)
    largest = float(np.where(excused, 0, errors).max())
    return Judgement(None, bool(held.mean() >= 0.5), int(excused.any(axis=0).sum()), largest)


def _turns(pair: FramePair, name: str, agent: int, expected: Any) -> str:
    if pair.setup.model.fields[name].kind != "direction":
        return ""
    ends = np.array([pair.after[name][agent], unit(expected)])
    chords = np.minimum(norm(ends - pair.before[name][agent]), 2)
    found, right = (f"{x:.3g}°" for x in np.degrees(2 * np.arcsin(chords / 2)))
    return f"it turned {found}, not {right}" if found != right else ""


def _telling_tolerance(frame: Frame, name: str) -> float:
    """A flock that has stopped turning can still be seen not to turn."""
    floor = _NEGLIGIBLE_TURN if frame.setup.model.fields[name].kind == "direction" else _NEGLIGIBLE
    return max(
        _TELLING * size(frame.expected[name]).mean(), floor * size(frame.state[name] * 1.0).mean()
    )


def judge_limits(pair: FramePair, checks: TrajectoryChecks) -> Judgement:
    checked, differences = [], []
    for limit in checks.limits(pair):
        high = np.broadcast_to(limit.high, limit.value.shape)
        checked += [limit.rule] * bool(np.isfinite(high).any())
        if (broken := ~(limit.value <= high)).any():
            k = int(broken.argmax())
            differences.append(
                Difference(
                    pair.step + pair.steps,
                    k if limit.field else None,
                    limit.field,
                    limit.value[k],
                    high[k],
                    None,
                    limit.rule,
                    limit.what,
                    int(broken.sum()),
                )
            )
    if differences:
        places = [*checks.order, ""]
        return Judgement(min(differences, key=lambda x: (places.index(x.field), x.agent or 0)))
    if pair.steps == 1 and checks.telling_without_limits:
        return Judgement(telling=_has_the_digits(pair), rules=checked)
    moves = norm(pair.moved)
    usual_move = moves.sum() / max(np.count_nonzero(moves), 1)
    telling = bool(checked) and np.median(pair.rounding("position")) <= _TELLING * usual_move
    return Judgement(telling=bool(telling), rules=checked)


def wrong_agents(pair: FramePair, checks: TrajectoryChecks, is_random: bool) -> dict[str, Mask]:
    """For each field, in the order of a step."""
    names = [name for name in dict.fromkeys([*checks.order, *pair.after]) if name in pair.after]
    if not is_random:
        return dict(zip(names, pair.errors_of(pair.frame(), names).wrong[:, 0], strict=True))
    wrong = {name: np.zeros(pair.setup.n, bool) for name in names}
    for limit in (each for each in checks.limits(pair) if each.field in wrong):
        wrong[limit.field] |= ~(limit.value <= limit.high)
    return wrong


def _has_the_digits(pair: FramePair) -> bool:
    frame = pair.frame()
    rounding = frame.allowance(0).tolerance
    return all(np.median(rounding[name]) <= _telling_tolerance(frame, name) for name in pair.after)
