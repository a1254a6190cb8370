"""One state, the change that the reference makes to it, and how far rounding can move that change.

The reference takes the step again from states nudged by a few units of rounding, in opposite pairs.
Where both of a pair move an agent's result, the agent is ill-conditioned and earns that much
tolerance. Where only one does, it lies on the edge of a zone, and either result is right.

The first nudges move equal numbers alike, so that agents at one point or on one line stay so. Later
ones do not. They find sums that cancel only in exact arithmetic, which also count as edges.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from locust_bench.arrays import Array, State, in_float64
from locust_bench.backends import REFERENCE, find_backend
from locust_bench.engine import Backend, Setup
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.validation.subject import inspected

_NUDGE = 4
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
    engine = backend.engine(setup)
    engine.load({name: values.copy() for name, values in state.items()})
    engine.advance(step, steps, np.arange(len(setup.replicates)))
    return inspected(engine.read(), setup, (len(setup.replicates),))


def size(change: Array) -> Array:
    """One number for each agent of each replicate."""
    return norm(change) if change.ndim == 3 else abs(change)


class Frame:
    """`blurs` say how far printing may have moved each value, before the steps and after."""

    def __init__(
        self,
        setup: Setup,
        step: int,
        state: State,
        label: str = "",
        steps: int = 1,
        blurs: tuple[State, State] = ({}, {}),
    ) -> None:
        self.setup, self.step, self.state, self.label = setup, step, state, label
        self._before, self._steps, self._blurs = in_float64(state), steps, blurs
        self._eps = steps * float(np.finfo(setup.dtype).eps)
        self._allowances: list[Allowance] = []

    @cached_property
    def expected(self) -> State:
        return self._reference_change(self._before)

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

    def _reference_change(self, before: State) -> State:
        setup = dataclasses.replace(self.setup, dtype=np.dtype(np.float64))
        return self.change_to(
            stepped(find_backend(REFERENCE), setup, self.step, before, self._steps), before
        )

    def _plain_rounding(self) -> Allowance:
        period = self.setup.model.period(self.setup.params)
        tolerance: State = {}
        for name, field in self.setup.model.fields.items():
            before, change = self._before[name], self.expected[name]
            value: Array = np.maximum(size(before), size(before + change))
            if field.kind == "place":  # wrapping adds the period, and rounds like it
                value = value + norm(period * (before + change < 0))
            roundings = _ROUNDINGS_OF_A_VALUE * value + _ROUNDINGS_OF_A_CHANGE * size(change)
            tolerance[name] = roundings * (self._eps if field.axes else 0)
            tolerance[name] += sum(size(blur[name]) for blur in self._blurs if name in blur)
        return Allowance(tolerance, {name: 0 * each for name, each in tolerance.items()})

    def _widened(self) -> Allowance:
        plain, last, number = self._allowances[0], self._allowances[-1], len(self._allowances)
        gentle = number <= _GENTLE_NUDGES
        changes = [self._reference_change(state) for state in self._nudged(number, gentle)]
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
        shift = (np.maximum(abs(values), floors[:, None, None]) * self._eps + blur) * _NUDGE * nudge
        return [
            self._before | dict(zip(names, values + each, strict=True)) for each in (shift, -shift)
        ]
