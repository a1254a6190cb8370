"""Two frames of a file, and what a model's rules may ask about the steps between them."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from locust_bench.arrays import Array, Floats, State
from locust_bench.engine import Setup
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.runs.setup import with_params
from locust_bench.runs.start_state import start_state
from locust_bench.validation.lockstep.comparison import Weighing, weigh
from locust_bench.validation.lockstep.frame import Frame

_FEW_NUDGES, _MOST_NUDGES = 3, 40
_ROUNDINGS_OF_A_PLACE, _ROUNDINGS_OF_A_DIRECTION = 4, 16


@dataclass(frozen=True)
class Limit:
    """Something that must hold whatever the noise, with a value for each agent."""

    rule: str
    field: str
    what: str
    value: Array
    high: Any
    """With the allowance for rounding."""


@dataclass(frozen=True)
class Gap:
    """States are of one replicate, in float64, and hold only the fields that the file gives."""

    setup: Setup
    step: int
    steps: int
    before: State
    after: State
    blurs: tuple[State, State]

    @property
    def p(self) -> Any:
        return self.setup.params

    @property
    def moved(self) -> Floats:
        displacement = self.after["position"] - self.before["position"]
        return minimum_image(displacement, self.setup.model.period(self.p))

    @property
    def turned(self) -> Floats:
        chord = norm(self.after["heading"] - self.before["heading"])
        return 2 * np.arcsin(np.minimum(chord / 2, 1))

    def slop(self, name: str) -> Floats:
        """How far rounding and printing can move a change of that field."""
        period = norm(self.setup.model.period(self.p)) * (name == "position")
        sizes = norm(self.before[name]) + norm(self.after[name]) + period
        blur = sum(norm(each[name]) for each in self.blurs if name in each)
        roundings = _ROUNDINGS_OF_A_PLACE if name == "position" else _ROUNDINGS_OF_A_DIRECTION
        return blur + roundings * self.steps * float(np.finfo(self.setup.dtype).eps) * sizes

    def frame(self, **params: object) -> Frame:
        setup = with_params(self.setup, params)
        before, blurs = _batch(self.before), (_batch(self.blurs[0]), _batch(self.blurs[1]))
        return Frame(setup, self.step, start_state(setup, before), "", self.steps, blurs)

    def weigh(self, frame: Frame, names: list[str], slack: Any = 0) -> Weighing:
        change = frame.change_to(frame.state | _batch(self.after))
        change = {name: change[name] for name in names}
        weighing = weigh(frame, change, frame.expected, _FEW_NUDGES, slack)
        if weighing.wrong.any(axis=0).mean() > 0.5 and self.setup.n > 8:  # no edge explains so many
            return weighing
        return weigh(frame, change, frame.expected, _MOST_NUDGES, slack)

    def near(self, frame: Frame, name: str, rule: str, reach: Any = 0) -> Limit:
        """The field is within `reach` of where the frame's noise-free step takes it."""
        found = self.weigh(frame, [name], reach)
        errors = np.where(found.excused, 0, found.errors)[0, 0]
        return Limit(
            rule, name, "its distance from the noise-free result", errors, found.tolerances[0, 0]
        )

    def but(self, before: State | None = None, after: State | None = None) -> "Gap":
        return dataclasses.replace(
            self, before=self.before | (before or {}), after=self.after | (after or {})
        )

    def top_speed(self, stride: float) -> Limit:
        high = self.steps * stride + self.slop("position")
        return Limit("the top speed", "position", "the distance moved", norm(self.moved), high)

    def along_new_heading(self, stride: float) -> Limit:
        period = self.setup.model.period(self.p)
        off = norm(minimum_image(self.moved - stride * self.after["heading"], period))
        high = self.slop("position") + stride * self.slop("heading")
        rule = "each move, at full speed along the new heading"
        return Limit(rule, "position", "its distance from the end of that move", off, high)

    def turning_limit(self, angle: float) -> Limit:
        chord_high = chord(min(self.steps * angle, np.pi)) + self.slop("heading")
        high = 2 * np.arcsin(np.minimum(chord_high / 2, 1))
        return Limit("the turning limit", "heading", "the turn in radians", self.turned, high)


@dataclass(frozen=True)
class Reading:
    """Another way that a program may have understood the model."""

    params: Mapping[str, object] = field(default_factory=dict)
    description: str = ""
    restate: Callable[[Gap], Gap] = lambda gap: gap
    """For a difference that no parameter covers: the gap as our rules would have had it."""


class Rules(Protocol):
    """A model's module."""

    def chance(self, gap: Gap) -> str:
        """What in a step depends on random numbers, if anything."""

    def limits(self, gap: Gap) -> Iterator[Limit]:
        """What holds whatever they were."""

    def readings(self, p: Any) -> Iterator[Reading]: ...


def chord(angle: Any) -> Any:
    return 2 * np.sin(angle / 2)


def moves_along_the_other_heading(ours: str, stride: Callable[[Any], float]) -> Reading:
    """`ours` is "old" or "new". One step is all that can be restated."""
    sign = 1 if ours == "new" else -1

    def restate(gap: Gap) -> Gap:
        shift = sign * stride(gap.p) * (gap.after["heading"] - gap.before["heading"])
        return gap.but(after={"position": gap.after["position"] + shift}) if gap.steps == 1 else gap

    theirs = "old" if ours == "new" else "new"
    return Reading({}, f"agents move along their {theirs} heading, not their {ours} one", restate)


def _batch(state: State) -> State:
    return {name: values[None] for name, values in state.items()}
