"""Whether one gap between frames is as it should be."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locust_bench.models.geometry import norm
from locust_bench.validation.lockstep.frame import Frame, size
from locust_bench.validation.trajectory.gap import Gap, Rules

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


@dataclass(frozen=True)
class Judgement:
    difference: Difference | None = None
    telling: bool = False
    """Whether most agents were held tightly enough for a pass to mean something."""
    at_edge: int = 0
    largest_error: float = 0
    rules: list[str] = field(default_factory=list)
    """The limits that were checked in place of the whole step."""


def judge_whole(gap: Gap) -> Judgement:
    frame = gap.frame()
    names, *arrays = gap.weigh(frame, list(gap.after))
    errors, tolerances, excused, wrong = (each[:, 0] for each in arrays)
    if wrong.any():
        agent = int(wrong.any(axis=0).argmax())
        k = int(wrong[:, agent].argmax())
        change = frame.change_to(frame.state | {name: x[None] for name, x in gap.after.items()})
        found = gap.after[names[k]][agent]
        expected = found + (frame.expected[names[k]] - change[names[k]])[0, agent]
        return Judgement(
            Difference(
                gap.step + gap.steps,
                agent,
                names[k],
                found,
                expected,
                float(tolerances[k, agent]),
                agents_differing=int(wrong.any(axis=0).sum()),
            )
        )
    enough = [_telling_tolerance(frame, name) for name in names]
    held = ((tolerances <= np.array(enough)[:, None]) & ~excused).all(axis=0)
    largest = float(np.where(excused, 0, errors).max())
    return Judgement(None, bool(held.mean() >= 0.5), int(excused.any(axis=0).sum()), largest)


def _telling_tolerance(frame: Frame, name: str) -> float:
    """A flock that has stopped turning can still be seen not to turn."""
    floor = _NEGLIGIBLE_TURN if frame.setup.model.fields[name].kind == "direction" else _NEGLIGIBLE
    return max(
        _TELLING * size(frame.expected[name]).mean(), floor * size(frame.state[name] * 1.0).mean()
    )


def judge_limits(gap: Gap, rules: Rules) -> Judgement:
    checked, differences = [], []
    for limit in rules.limits(gap):
        high = np.broadcast_to(limit.high, limit.value.shape)
        checked.append(limit.rule)
        if (broken := ~(limit.value <= high)).any():
            k = int(broken.argmax())
            differences.append(
                Difference(
                    gap.step + gap.steps,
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
        return Judgement(
            min(differences, key=lambda each: gap.setup.n if each.agent is None else each.agent)
        )
    moves = norm(gap.moved)
    usual_move = moves.sum() / max(np.count_nonzero(moves), 1)
    telling = bool(checked) and np.median(gap.slop("position")) <= _TELLING * usual_move
    return Judgement(telling=bool(telling), rules=checked)
