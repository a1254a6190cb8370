"""Two frames of a file, and what a model's rules may ask about the steps between them."""

import copy
import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

from locust_bench.arrays import Array, Floats, State
from locust_bench.engine import Setup
from locust_bench.extending.step_backend import Step
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.models import Model
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.runs.setup import with_params
from locust_bench.runs.start_state import start_state
from locust_bench.validation.lockstep.comparison import AgentErrors, errors_of
from locust_bench.validation.lockstep.frame import PERTURBATION, Frame
from locust_bench.validation.model_checks import checks_for

T = TypeVar("T")

FEW_TRIES, MOST_TRIES = 3, 40
DEVIATIONS = 7
"""A normal number is larger 3 times in 10^12."""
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
class FramePair:
    """States are of one replicate, in float64, and hold only the fields that the file gives."""

    setup: Setup
    step: int
    steps: int
    before: State
    after: State
    print_errors: tuple[State, State]
    replayed: bool = True
    """Whether the program drew our random numbers, from the setup's seed."""
    tries: int = MOST_TRIES
    """How many perturbations to try, in search of rounding that would explain a difference."""
    memory: dict[str, Any] = field(default_factory=dict)
    """For a model to carry from each pair to the next, as long as all are single steps."""
    mistakes: frozenset[str] = frozenset()
    """Known departures from the model that a variant supposes. The model's checks name them."""
    as_saved: State | None = None
    """`after`, before any variant that follows the first of those had restated it."""
    _known: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def p(self) -> Any:
        return self.setup.params

    @property
    def place(self) -> tuple[int, int]:
        """Its replicate, and its last step."""
        return self.setup.replicates.start, self.step + self.steps

    @property
    def moved(self) -> Floats:
        displacement = self.after["position"] - self.before["position"]
        return minimum_image(displacement, self.setup.model.period(self.p))

    @property
    def turned(self) -> Floats:
        chord = norm(self.after["heading"] - self.before["heading"])
        return 2 * np.arcsin(np.minimum(chord / 2, 1))

    def rounding(self, name: str) -> Floats:
        """How far rounding and printing can move a change of that field."""
        period = norm(self.setup.model.period(self.p)) * (name == "position")
        sizes = norm(self.before[name]) + norm(self.after[name]) + period
        slack = sum(norm(each[name]) for each in self.print_errors if name in each)
        roundings = _ROUNDINGS_OF_A_PLACE if name == "position" else _ROUNDINGS_OF_A_DIRECTION
        return slack + roundings * self.steps * float(np.finfo(self.setup.dtype).eps) * sizes

    def once(self, work: Callable[["FramePair"], T]) -> T:
        if work not in self._known:
            self._known[work] = work(self)
        return self._known[work]

    def random(self) -> np.random.Generator:
        """Numbers of the check's own, so that one file always gets one verdict."""
        return np.random.default_rng([_SEED_OF_THE_CHECK, self.setup.replicates.start, self.step])

    def frame(self, **params: object) -> Frame:
        if (key := tuple(params.items())) not in self._known:
            setup = with_params(self.setup, params)
            if self.mistakes:
                varied_step = checks_for(setup.model).trajectory.varied_step
                assert varied_step, "a model that names mistakes must be able to step with them"
                step = functools.partial(varied_step, self)
                setup = dataclasses.replace(setup, model=_stepped_by(setup.model, step))
            before, (early, late) = _batch(self.before), map(_batch, self.print_errors)
            self._known[key] = frame = Frame(
                setup, self.step, start_state(setup, before), "", self.steps, (early, late)
            )
            frame.any_draws = not self.replayed
        return self._known[key]

    def change(self, frame: Frame) -> State:
        """From the frame's state to the file's next one."""
        return frame.change_to(frame.state | _batch(self.after))

    def errors_of(
        self, frame: Frame, names: list[str], slack: Any = 0, tries: int | None = None
    ) -> AgentErrors:
        whole = self.change(frame)
        change = {name: whole[name] for name in names}
        if tries is None:
            found = errors_of(frame, change, frame.expected, min(FEW_TRIES, self.tries), slack)
            if found.wrong.any(axis=0).mean() > 0.5 and self.setup.n > 8:
                return found  # no edge explains so many
            tries = self.tries
        return errors_of(frame, change, frame.expected, tries, slack)

    def near(
        self, frame: Frame, name: str, rule: str, reach: Any = 0, tries: int | None = None
    ) -> Limit:
        """The field is within `reach` of where the frame's noise-free step takes it."""
        found = self.errors_of(frame, [name], reach, tries)
        errors = np.where(found.excused, 0, found.errors)[0, 0]
        return Limit(
            rule, name, "its distance from the noise-free result", errors, found.tolerances[0, 0]
        )

    def result(self, frame: Frame, name: str) -> tuple[Floats, Floats]:
        """The field after the frame's step, and how far rounding may have put the file from it."""
        change, doubt = frame.expected[name][0], frame.allowance(0).tolerance[name][0]
        if np.median(doubt) > _FINE * np.median(norm(change)):
            # Perturbations exaggerate, but an edge's jump is real.
            jump = frame.allowance(2).jump[name][0]
            doubt = doubt + np.where(
                jump > frame.allowance(2).tolerance[name][0], jump, 2 * jump / PERTURBATION
            )
        return self.before[name] + change, doubt

    def but(self, before: State | None = None, after: State | None = None) -> "FramePair":
        return dataclasses.replace(
            self, before=self.before | (before or {}), after=self.after | (after or {})
        )

    def top_speed(self, stride: float) -> Limit:
        high = self.steps * stride + self.rounding("position")
        return Limit("the top speed", "position", "the distance moved", norm(self.moved), high)

    def along_new_heading(self, stride: float) -> Limit:
        period = self.setup.model.period(self.p)
        off = norm(minimum_image(self.moved - stride * self.after["heading"], period))
        high = self.rounding("position") + stride * self.rounding("heading")
        rule = "each move, at full speed along the new heading"
        return Limit(rule, "position", "its distance from the end of that move", off, high)

    def turning_limit(self, angle: float) -> Limit:
        chord_high = chord(min(self.steps * angle, np.pi)) + self.rounding("heading")
        high = 2 * np.arcsin(np.minimum(chord_high / 2, 1))
        return Limit("the turning limit", "heading", "the turn in radians", self.turned, high)


def chord(angle: Any) -> Any:
    return 2 * np.sin(angle / 2)


def _stepped_by(model: Model[Any], step: Step) -> Model[Any]:
    """A copy whose reference is that step."""

    def own_file(package: str) -> Any:
        is_reference = package == NumpyBackend.package
        return SimpleNamespace(step=step) if is_reference else model.own_file(package)

    vars(varied := copy.copy(model))["own_file"] = own_file
    return varied


def _batch(state: State) -> State:
    return {name: values[None] for name, values in state.items()}
