"""One state, the change that the reference makes to it, and how far rounding can move that change.

The reference takes the step again from states nudged by a few units of rounding, in opposite pairs.
Where both of a pair move an agent's result, the agent is ill-conditioned and earns that much
tolerance. Where only one does, it lies on the edge of a zone, and either result is right.

The first nudges move equal numbers alike, so that agents at one point or on one line stay so. Later
ones do not. They find sums that cancel only in exact arithmetic, which also count as edges.
"""

import dataclasses
import importlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from locust_bench.arrays import Array, Indices, State, in_float64
from locust_bench.backends import REFERENCE, find_backend
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.models import Model
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.streams import Draws
from locust_bench.validation.subject import inspected_read, without_chance

NUDGE = 4
_GENTLE_NUDGES = 8
_ROUNDINGS_OF_A_VALUE = 4
_ROUNDINGS_OF_A_CHANGE = 16
_SAFETY = 3


@dataclass(frozen=True)
class Allowance:
    """For each field, the error allowed to each agent, and the size of any jump at an edge."""

    tolerance: State
    jump: State


def stepped(backend: Backend, setup: Setup, step: int, state: State, steps: int = 1) -> State:
    """By one call to a new engine."""
    engine = loaded(backend, setup, state)
    engine.advance(step, steps, np.arange(len(setup.replicates)))
    return inspected_read(engine, setup)


def loaded(backend: Backend, setup: Setup, state: State) -> Engine:
    """A new engine, with a copy of the state that it may do as it likes with."""
    engine = backend.engine(setup)
    engine.load(in_dtype(state, setup))
    return engine


def in_dtype(state: State, setup: Setup) -> State:
    return {
        name: state[name].astype(x.dtype(setup.dtype)) for name, x in setup.model.fields.items()
    }


def particulars(model: Model[Any]) -> Any:
    """The module here that is named after the model."""
    return importlib.import_module(f"{__package__}.{model.name}")


def size(change: Array) -> Array:
    """One number for each agent of each replicate."""
    return norm(change) if change.ndim == 3 else abs(change)


class Frame:
    """`blurs` say how far printing may have moved each value, before the steps and after.

    A `sampled` frame is compared on as many agents as the reference can step in a moment.
    """

    any_draws = False
    """Whether the program has its own random numbers. An agent that they move is at an edge."""

    def __init__(
        self,
        setup: Setup,
        step: int,
        state: State,
        label: str = "",
        steps: int = 1,
        blurs: tuple[State, State] = ({}, {}),
        sampled: bool = False,
    ) -> None:
        self.setup, self.step, self.state, self.label = setup, step, state, label
        self.sampled = sampled
        self._before, self._steps, self._blurs = in_float64(state), steps, blurs
        self._eps = steps * float(np.finfo(setup.dtype).eps)
        self._allowances: list[Allowance] = []

    @cached_property
    def expected(self) -> State:
        return self._reference_change(self._before)

    @property
    def agents(self) -> Indices:
        """Those that `expected` is about, counted through the flattened batch."""
        return np.arange(len(self.setup.replicates) * self.setup.n)

    @property
    def draws(self) -> Draws:
        return self.setup.draws(self.step)

    def without_chance(self) -> "Frame":
        """The same state, for a program that has its own random numbers."""
        setup = without_chance(self.setup)
        frame = Frame(setup, self.step, self.state, self.label, sampled=self.sampled)
        frame.any_draws = True
        return frame

    def change_to(self, after: State, before: State | None = None) -> State:
        before, model = before or self._before, self.setup.model
        change: State = {
            name: after[name].astype(np.float64) - before[name] for name in model.fields
        }
        for name, field in model.fields.items():
            if field.kind == "place":
                change[name] = minimum_image(change[name], model.period(self.setup.params))
        return change

    def allowance(self, nudges: int) -> Allowance:
        """What is allowed after that many pairs of nudges. It never shrinks with more."""
        while len(self._allowances) <= nudges:
            self._allowances.append(self._widened() if self._allowances else self._plain_rounding())
        return self._allowances[nudges]

    def _judged(self, state: State) -> State:
        return state

    def _reference_change(self, before: State, nudge: int = 0) -> State:
        """`nudge` is the number of the pair that `before` belongs to, with the sign of its half."""
        setup = dataclasses.replace(self.setup, dtype=np.dtype(np.float64), seed=self._seed(nudge))
        return self.change_to(
            stepped(find_backend(REFERENCE), setup, self.step, before, self._steps), before
        )

    def _seed(self, nudge: int) -> int:
        return self.draws.seed ^ (nudge if self.any_draws and nudge > 0 else 0)

    def _plain_rounding(self) -> Allowance:
        period = self.setup.model.period(self.setup.params)
        judged, tolerance = self._judged(self._before), State()
        own_rounding = getattr(particulars(self.setup.model), "rounding", None)
        more = own_rounding(self._before, self.setup.params, self.agents) if own_rounding else {}
        for name, field in self.setup.model.fields.items():
            before, change = judged[name], self.expected[name]
            value: Array = np.maximum(size(before), size(before + change))
            if field.kind == "place":  # wrapping adds the period, and rounds like it
                value = value + norm(period * (before + change < 0))
            roundings = _ROUNDINGS_OF_A_VALUE * value + _ROUNDINGS_OF_A_CHANGE * size(change)
            roundings += more[name].reshape(value.shape) if name in more else 0
            tolerance[name] = roundings * (self._eps if field.axes else 0)
            tolerance[name] += sum(size(blur[name]) for blur in self._blurs if name in blur)
        return Allowance(tolerance, {name: 0 * each for name, each in tolerance.items()})

    def _widened(self) -> Allowance:
        plain, last, number = self._allowances[0], self._allowances[-1], len(self._allowances)
        gentle = number <= _GENTLE_NUDGES
        changes = list(map(self._reference_change, self._nudged(number, gentle), (number, -number)))
        tolerance, jump = dict(last.tolerance), {}
        for name, expected in self.expected.items():
            smooth, rough = np.sort([size(change[name] - expected) for change in changes], axis=0)
            jump[name] = np.maximum(last.jump[name], rough)
            if gentle:
                tolerance[name] = np.maximum(
                    tolerance[name], plain.tolerance[name] + _SAFETY * smooth
                )
        return Allowance(tolerance, jump)

    def _nudged(self, seed: int, gentle: bool) -> list[State]:
        """Nudges are relative, so an agent on the ground stays there.

        On a periodic axis they are relative to the period, which is added to whoever wraps.
        """
        fields = {name: field for name, field in self.setup.model.fields.items() if field.axes}
        names, period = list(fields), self.setup.model.period(self.setup.params)
        values = np.stack([self._before[name] for name in names])
        nudge = np.random.default_rng(seed).uniform(-1, 1, values.shape)
        if gentle:
            nudge = nudge.take(np.unique(values, return_inverse=True)[1])
        floors = np.array([period * (field.kind == "place") for field in fields.values()])
        blur = np.stack([self._blurs[0].get(name, 0 * values[0]) for name in names])
        blur = np.where(gentle & (values == 0), 0, blur)
        shift = (np.maximum(abs(values), floors[:, None, None]) * self._eps + blur) * NUDGE * nudge
        return [
            self._before | dict(zip(names, values + each, strict=True)) for each in (shift, -shift)
        ]
