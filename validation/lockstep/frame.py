"""One state, the change that the reference makes to it, and how far rounding can move that change.

The reference takes the step again from states perturbed by a few units of rounding, in opposite
pairs. Where both of a pair move an agent's result, the agent is ill-conditioned and earns that much
tolerance. Where only one does, it lies on the edge of a zone, and either result is right.

The first pairs move equal numbers alike, so that agents at one point or on one line stay so. Later
ones do not. They find sums that cancel only in exact arithmetic, which also count as edges.
"""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from locust_bench.arrays import Array, Indices, Mask, State, in_float64
from locust_bench.backends import REFERENCE, find_backend
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.impls.numpy_cpu.probing import Probe, probed
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.programs.backend import ProgramBackend
from locust_bench.programs.engine import step_together
from locust_bench.streams import Draws
from locust_bench.validation.model_checks import checks_for
from locust_bench.validation.target import inspected_read, with_short_seed, without_chance

PERTURBATION = 4
_GENTLE_PERTURBATIONS = 8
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


def stepped_ahead(backend: Backend, frames: Sequence["Frame"]) -> Sequence[State | None]:
    """A program's step from each, all at once. None where the caller must take it alone."""
    if isinstance(backend, ProgramBackend) and len(frames) > 1:
        with suppress(Exception):  # taking them alone will show which one failed
            engines: list[Any] = [loaded(backend, x.setup, x.state) for x in frames]
            step_together(engines, [x.step for x in frames])
            return [inspected_read(engine, engine.setup) for engine in engines]
    return [None] * len(frames)


def reference_steps(setup: Setup, step: int, state: State, steps: int = 1) -> State:
    return stepped(find_backend(REFERENCE), setup, step, state, steps)


def loaded(backend: Backend, setup: Setup, state: State) -> Engine:
    """A new engine, with a copy of the state that it may do as it likes with."""
    engine = backend.engine(setup)
    engine.load(in_dtype(state, setup))
    return engine


def in_dtype(state: State, setup: Setup) -> State:
    return {
        name: state[name].astype(x.dtype(setup.dtype)) for name, x in setup.model.fields.items()
    }


def size(change: Array) -> Array:
    """One number for each agent of each replicate."""
    return norm(change) if change.ndim == 3 else abs(change)


class Frame:
    """`print_errors` say how far printing may have moved each value, before the steps and after.

    A `sampled` frame is compared on as many agents as the reference can step in a moment.
    """

    any_draws = False
    """Whether the program has its own random numbers. An agent that they move is at an edge."""
    suspects: tuple[int, ...] = ()
    """Agents that a sample must include."""

    def __init__(
        self,
        setup: Setup,
        step: int,
        state: State,
        label: str = "",
        steps: int = 1,
        print_errors: tuple[State, State] = ({}, {}),
        sampled: bool = False,
    ) -> None:
        self.setup, self.step, self.state, self.label = setup, step, state, label
        self.sampled = sampled
        self._before, self._steps, self._print_errors = in_float64(state), steps, print_errors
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
        frame = self.but(with_short_seed(without_chance(self.setup)))
        frame.any_draws = True
        return frame

    def taken_by(self, backend: Backend) -> "Frame":
        """The frame whose step that backend must share with the reference."""
        return self.without_chance() if backend.own_generator and not self.any_draws else self

    @cached_property
    def with_float32_rounding(self) -> "Frame":
        """The same numbers, with the tolerances of float32. No backend is to step it."""
        return self.but(dataclasses.replace(self.setup, dtype=np.dtype(np.float32)))

    def but(
        self, setup: Setup | None = None, state: State | None = None, step: int | None = None
    ) -> "Frame":
        setup, step = setup or self.setup, self.step if step is None else step
        state = in_dtype(state, setup) if state else self.state
        frame = Frame(setup, step, state, self.label, sampled=self.sampled)
        frame.any_draws, frame.suspects = self.any_draws, self.suspects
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

    def allowance(self, tries: int) -> Allowance:
        """What is allowed after that many pairs of perturbations. It never shrinks with more."""
        while len(self._allowances) <= tries:
            self._allowances.append(self._widened() if self._allowances else self._plain_rounding())
        return self._allowances[tries]

    def _judged(self, state: State) -> State:
        return state

    def _reference_change(self, before: State, perturbation: int = 0) -> State:
        """`perturbation` numbers the pair that `before` belongs to, with the sign of its half."""
        seed = self._seed(perturbation)
        setup = dataclasses.replace(self.setup, dtype=np.dtype(np.float64), seed=seed)
        if perturbation and checks_for(setup.model).rounding_is_probed:
            return self.change_to(self._probed_steps(setup, before, perturbation), before)
        return self.change_to(reference_steps(setup, self.step, before, self._steps), before)

    def _probed_steps(self, setup: Setup, state: State, perturbation: int) -> State:
        everyone, reference = np.ones(self.draws.shape, bool), NumpyBackend().module(setup.model)
        with probed(self._probe(everyone, perturbation)), np.errstate(all="ignore"):
            for step in range(self.step, self.step + self._steps):
                if np.isfinite(state["position"]).all():
                    state = reference.step(state, setup.params, setup.draws(step))
        return state

    def _probe(self, focus: Mask, perturbation: int) -> Probe:
        return Probe(focus, float(np.sign(perturbation)) * self._eps, abs(perturbation))

    def _seed(self, perturbation: int) -> int:
        return self.draws.seed ^ (perturbation if self.any_draws and perturbation > 0 else 0)

    def _plain_rounding(self) -> Allowance:
        period = self.setup.model.period(self.setup.params)
        judged, tolerance = self._judged(self._before), State()
        more = checks_for(self.setup.model).rounding(self._before, self.setup.params, self.agents)
        for name, field in self.setup.model.fields.items():
            before, change = judged[name], self.expected[name]
            value: Array = np.maximum(size(before), size(before + change))
            if field.kind == "place":  # wrapping adds the period, and rounds like it
                value = value + norm(period * (before + change < 0))
            roundings = _ROUNDINGS_OF_A_VALUE * value + _ROUNDINGS_OF_A_CHANGE * size(change)
            roundings += more[name].reshape(value.shape) if name in more else 0
            tolerance[name] = roundings * (self._eps if field.is_real else 0)
            tolerance[name] += sum(
                size(slack[name]) for slack in self._print_errors if name in slack
            )
        return Allowance(tolerance, {name: 0 * each for name, each in tolerance.items()})

    def _widened(self) -> Allowance:
        plain, last, number = self._allowances[0], self._allowances[-1], len(self._allowances)
        gentle = number <= _GENTLE_PERTURBATIONS
        with np.errstate(all="ignore"):
            perturbed = zip(self._perturbed(number, gentle), (number, -number), strict=True)
            changes = [self._reference_change(*each) for each in perturbed]
            moves = {k: [size(x[k] - v) for x in changes] for k, v in self.expected.items()}
        tolerance, jump = dict(last.tolerance), {}
        for name, both in moves.items():
            # A perturbation beyond where the rules are defined has found an edge.
            smooth, rough = np.sort(np.where(np.isfinite(both), both, np.inf), axis=0)
            smooth = np.where(np.isfinite(smooth), smooth, 0)
            jump[name] = np.maximum(last.jump[name], rough)
            if gentle:
                tolerance[name] = np.maximum(
                    tolerance[name], plain.tolerance[name] + _SAFETY * smooth
                )
        return Allowance(tolerance, jump)

    def _perturbed(self, seed: int, gentle: bool) -> list[State]:
        """Perturbations are relative, so an agent on the ground stays there.

        On a periodic axis they are relative to the period, which is added to whoever wraps.
        """
        fields = {name: field for name, field in self.setup.model.fields.items() if field.is_real}
        period = self.setup.model.period(self.setup.params)
        values = np.concatenate([self._before[name].ravel() for name in fields])
        shares = np.random.default_rng(seed).uniform(-1, 1, values.shape)
        if gentle:
            shares = shares.take(np.unique(values, return_inverse=True)[1])
        up, down = dict(self._before), dict(self._before)
        for name, field in fields.items():
            own = self._before[name]
            share, shares = (shares[: own.size].reshape(own.shape), shares[own.size :])
            slack = np.where(gentle & (own == 0), 0, self._print_errors[0].get(name, 0))
            scale = np.maximum(abs(own), period) if field.kind == "place" else abs(own)
            shift = (scale * self._eps + slack) * PERTURBATION * share
            if field.kind != "place" and len(field.axes) < 2:
                shift[own % 1 == 0] = 0  # a count or a label, which rules may compare exactly
            up[name], down[name] = own + shift, own - shift
        return [up, down]
