"""Two frames of a file, and what a model's rules may ask about the steps between them."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Protocol, TypeVar

import numpy as np

from locust_bench.arrays import Array, Floats, State
from locust_bench.engine import Setup
from locust_bench.extending.step_backend import Step
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.models import Model
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.runs.setup import with_params
from locust_bench.runs.start_state import start_state
from locust_bench.validation.lockstep.comparison import Weighing, weigh
from locust_bench.validation.lockstep.frame import NUDGE, Frame
from locust_bench.validation.trajectory.draws import Draw, Event

T = TypeVar("T")

FEW_NUDGES, MOST_NUDGES = 3, 40
NOWHERE = 1e-12
"""A radius that reaches no one."""
DEVIATIONS = 7
"""A normal number is larger 3 times in 10^12."""
KIND_OF_NOISE = "the kind of noise"
"""The topic of readings for which the size of the noise is worth estimating again."""
_FINE = 1e-8
"""Rounding under this share of a field's change is too small to bias a test of the draws."""
_SEED_OF_THE_CHECK = 0x5EED_C4EC_0000_0001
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
    replayed: bool = True
    """Whether the program drew our random numbers, from the setup's seed."""
    nudges: int = MOST_NUDGES
    """How hard to look for rounding that would explain a difference."""
    memory: dict[str, Any] = field(default_factory=dict)
    """For a model to carry from each gap to the next, as long as all are single steps."""
    variants: frozenset[str] = frozenset()
    """Known departures from the model that a reading supposes. The model's module names them."""
    as_saved: State | None = None
    """`after`, before any reading that follows the first of those had restated it."""
    _known: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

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

    def once(self, work: Callable[["Gap"], T]) -> T:
        if work not in self._known:
            self._known[work] = work(self)
        return self._known[work]

    def random(self) -> np.random.Generator:
        """Numbers of the check's own, so that one file always gets one verdict."""
        return np.random.default_rng([_SEED_OF_THE_CHECK, self.setup.replicates.start, self.step])

    def frame(self, **params: object) -> Frame:
        if (key := tuple(params.items())) not in self._known:
            setup = with_params(self.setup, params)
            if self.variants:
                step = functools.partial(setup.model.own_file(__package__).varied_step, self)
                setup = dataclasses.replace(setup, model=_stepped_by(setup.model, step))
            before, blurs = _batch(self.before), (_batch(self.blurs[0]), _batch(self.blurs[1]))
            self._known[key] = frame = Frame(
                setup, self.step, start_state(setup, before), "", self.steps, blurs
            )
            frame.any_draws = not self.replayed
        return self._known[key]

    def weigh(
        self, frame: Frame, names: list[str], slack: Any = 0, nudges: int | None = None
    ) -> Weighing:
        change = frame.change_to(frame.state | _batch(self.after))
        change = {name: change[name] for name in names}
        if nudges is None:
            weighing = weigh(frame, change, frame.expected, min(FEW_NUDGES, self.nudges), slack)
            if weighing.wrong.any(axis=0).mean() > 0.5 and self.setup.n > 8:
                return weighing  # no edge explains so many
        return weigh(
            frame, change, frame.expected, self.nudges if nudges is None else nudges, slack
        )

    def near(
        self, frame: Frame, name: str, rule: str, reach: Any = 0, nudges: int | None = None
    ) -> Limit:
        """The field is within `reach` of where the frame's noise-free step takes it."""
        found = self.weigh(frame, [name], reach, nudges)
        errors = np.where(found.excused, 0, found.errors)[0, 0]
        return Limit(
            rule, name, "its distance from the noise-free result", errors, found.tolerances[0, 0]
        )

    def result(self, frame: Frame, name: str) -> tuple[Floats, Floats]:
        """The field after the frame's step, and how far rounding may have put the file from it."""
        change, doubt = frame.expected[name][0], frame.allowance(0).tolerance[name][0]
        if np.median(doubt) > _FINE * np.median(norm(change)):
            jump = frame.allowance(2).jump[name][0]  # nudges exaggerate, but an edge's jump is real
            doubt = doubt + np.where(
                jump > frame.allowance(2).tolerance[name][0], jump, 2 * jump / NUDGE
            )
        return self.before[name] + change, doubt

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
    """Another way that a program may have understood the model, or its file be meant."""

    params: Mapping[str, object] = field(default_factory=dict)
    description: str = ""
    restate: Callable[[Gap], Gap] = lambda gap: gap
    """For a difference that no parameter covers: the gap as our rules would have had it."""
    topic: str = ""
    """Two readings of one topic, or of one parameter, exclude each other."""
    dtype: str | None = None
    every: int | None = None
    conventions: tuple[str, ...] = ()
    """The parts of the description that do not change the science."""

    def __add__(self, other: "Reading") -> "Reading":
        return Reading(
            {**self.params, **other.params},
            ", and ".join(filter(None, [self.description, other.description])),
            lambda gap: other.restate(self.restate(gap)),
            dtype=self.dtype or other.dtype,
            every=self.every or other.every,
            conventions=self.conventions + other.conventions,
        )


@dataclass(frozen=True)
class Rule:
    """A part of a model. A file has checked it only if the file fails `without` it.

    A limit belongs to the rule whose name it has, up to any comma.
    """

    name: str
    without: Reading
    needs: str = ""
    """For the interaction that defines the model: what a file must hold to show it."""
    is_always_on: bool = False
    """Otherwise it is off if the parameters are those of `without` already."""


class Rules(Protocol):
    """A model's module."""

    ORDER: tuple[str, ...]
    """The fields, as a step works them out. A fault in one spoils those after it."""

    def chance(self, gap: Gap) -> str:
        """What in a step depends on random numbers, if anything."""

    def quiet(self, p: Any) -> dict[str, object]:
        """The changes of parameters after which nothing does."""

    def limits(self, gap: Gap) -> Iterator[Limit]:
        """What holds whatever they were."""

    def draws(self, gap: Gap) -> Iterator[Draw | Event]:
        """What they must have been, in a single step that keeps the limits."""

    def rules(self, p: Any) -> Iterator[Rule]: ...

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
    description = f"agents move along their {theirs} heading, not their {ours} one"
    return Reading({}, description, restate, "the order of a step", conventions=(description,))


def variant(name: str, description: str, topic: str = "") -> Reading:
    """One that the model's `varied_step`, limits and draws know by that name."""

    def restate(gap: Gap) -> Gap:
        saved = gap.as_saved or gap.after
        return dataclasses.replace(gap, variants=gap.variants | {name}, as_saved=saved)

    return Reading({}, description, restate, topic)


def other_zone_sum(ours: str) -> Reading:
    if ours == "unit":
        return Reading({"zone_sum": "raw"}, "the zones' sums are added raw, not as unit vectors")
    return Reading({"zone_sum": "unit"}, "each zone's sum is made a unit vector")


def far_from_the_edges(description: str, **sides: float) -> Reading:
    """The same agents in the middle of a world three times as wide. A side of 0 is left alone."""

    def restate(gap: Gap) -> Gap:
        fields, shift = gap.setup.model.fields, np.array(list(sides.values()))
        before, after = (
            {name: x + shift for name, x in state.items() if fields[name].kind == "place"}
            for state in (gap.before, gap.after)
        )
        return gap.but(before, after)

    return Reading({name: 3 * side for name, side in sides.items() if side}, description, restate)


def wrapping(**sides: float) -> Rule:
    return Rule("the periodic edges", far_from_the_edges("space does not wrap round", **sides))


def _stepped_by(model: Model[Any], step: Step) -> Model[Any]:
    """A copy whose reference is that step."""

    def own_file(package: str) -> Any:
        is_reference = package == NumpyBackend.package
        return SimpleNamespace(step=step) if is_reference else model.own_file(package)

    vars(varied := copy.copy(model))["own_file"] = own_file
    return varied


def _batch(state: State) -> State:
    return {name: values[None] for name, values in state.items()}
