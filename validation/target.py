"""The thing under test: one model, on one backend, in one dtype."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from locust_bench.arrays import State, in_float64, one_row
from locust_bench.backends import REFERENCE, available_backends, find_backend
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.errors import InputError, unknown, whole_number
from locust_bench.extending.libraries.engine import LibraryEngine
from locust_bench.extending.step_backend import StepEngine
from locust_bench.models import MODELS, Model, ModelLike
from locust_bench.programs.backend import ProgramBackend, prepared
from locust_bench.registry import find_model
from locust_bench.runs.idle_settings import chosen_by_us
from locust_bench.runs.setup import (
    DTYPES,
    declared_largest_n,
    find_dtype,
    no_such_dtype,
    plan,
    with_params,
)
from locust_bench.simulation import Simulation
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, by_habit, crash, skipped
from locust_bench.validation.model_checks import checks_for

T = TypeVar("T")
LEVELS = ("quick", "full")


class MalformedStateError(Exception):
    """A backend returned something that is not a state of its model."""


@dataclass(frozen=True)
class ValidationTarget:
    model: Model[Any]
    backend: Backend
    dtype: str
    level: str = "quick"
    seed: int = 0
    workloads: tuple[tuple[Setup, int], ...] = field(default=(), compare=False)
    """The user's own cases, each with its number of steps, to check besides ours."""
    strict: bool = False
    """Whether a habit fails it. That is always so for our own backends."""
    eps_of: str = field(default="", compare=False)
    """The dtype whose rounding is allowed for, if not its own."""

    @property
    def is_strict(self) -> bool:
        return self.strict or self.backend.is_built_in

    @property
    def eps(self) -> float:
        return float(np.finfo(self.eps_of or self.dtype).eps)

    @property
    def reference(self) -> "ValidationTarget":
        return dataclasses.replace(self, backend=find_backend(REFERENCE), dtype="float64")

    def by_level(self, quick: T, full: T) -> T:
        return full if self.level == "full" else quick

    @chosen_by_us()
    def simulate(self, **arguments: Any) -> Simulation:
        """A run whose states are inspected, and handed over in float64."""
        arguments = {"seed": self.seed, "threads": 1, **arguments}
        return _InspectedRun(self.model, backend=self.backend, dtype=self.dtype, **arguments)

    def after(self, steps: int, **arguments: Any) -> State:
        run = self.simulate(**arguments)
        run.step(steps)
        return run.state()


def is_reference(backend: Backend, dtype: DTypeLike) -> bool:
    """By its class, since a worker process has its own copy of the backend."""
    return type(backend) is type(find_backend(REFERENCE)) and np.dtype(dtype) == np.float64


def without_chance(setup: Setup) -> Setup:
    """With the nearest parameters under which a step does not depend on random numbers."""
    return with_params(setup, checks_for(setup.model).trajectory.quiet(setup.params))


def is_random(setup: Setup) -> bool:
    return without_chance(setup) != setup


def repeatable(backend: Backend, setup: Setup) -> Setup:
    """One in which the backend must give the same bits every time."""
    return with_short_seed(without_chance(setup)) if backend.own_generator else setup


def with_short_seed(setup: Setup) -> Setup:
    """For another generator. Those of NumPy, JAX and C may refuse a seed of over 31 or 32 bits."""
    return dataclasses.replace(setup, seed=setup.seed % 2**31)


Evidence: TypeAlias = Callable[[ValidationTarget], Iterator[Finding]]


def only_at_full_level(evidence: Evidence) -> Evidence:
    @functools.wraps(evidence)
    def guarded(target: ValidationTarget) -> Iterator[Finding]:
        if target.level == "full":
            yield from evidence(target)

    return guarded


def needs_compiled_backend(evidence: Evidence) -> Evidence:
    """For the full level's ensembles of many millions of steps."""

    @only_at_full_level
    @functools.wraps(evidence)
    def guarded(target: ValidationTarget) -> Iterator[Finding]:
        if target.backend.compiled:
            yield from evidence(target)
        else:
            yield skipped(name_of(evidence), "this ensemble needs a compiled backend's speed")

    return guarded


def convention(habit: str) -> Callable[[Evidence], Evidence]:
    """For checks of our own choice in a case of measure zero. Any other result is that habit."""

    def marked(evidence: Evidence) -> Evidence:
        @functools.wraps(evidence)
        def excused(target: ValidationTarget) -> Iterator[Finding]:
            try:
                yield from (by_habit(finding, habit) for finding in evidence(target))
            except Exception as error:
                yield by_habit(crash(name_of(evidence), error), habits.UNDEFINED)

        return excused

    return marked


def name_of(evidence: Evidence) -> str:
    return evidence.__name__.replace("_", " ")


def subjects(
    models: Iterable[ModelLike] = (),
    backends: Iterable[str | Backend] = (),
    dtypes: Iterable[str] = (),
    level: str = "quick",
    seed: int = 0,
    emulate: bool = False,
    device: int | str = 0,
    strict: bool = False,
) -> list[ValidationTarget]:
    """Every supported combination. An empty choice means all that can run here."""
    if level not in LEVELS:
        raise unknown("there is no level", level, LEVELS)
    chosen_dtypes = [find_dtype(name).name for name in dict.fromkeys(dtypes or DTYPES)]
    chosen = [
        find_backend(name, emulate, device)
        for name in dict.fromkeys(backends or available_backends(emulate, device, True))
    ]
    chosen = list(dict.fromkeys(chosen))
    chosen_models = list(dict.fromkeys(map(find_model, models or _usual_models(chosen))))
    if len({model.name for model in chosen_models}) < len(chosen_models):
        raise InputError("two of those models have the same name")
    if len({backend.label for backend in chosen}) < len(chosen):
        raise InputError("two of those backends have the same name")
    for backend in chosen:
        declared_largest_n(backend)
    seed = whole_number("seed", seed, 0, 2**64 - 1)
    found = [
        ValidationTarget(model, backend, dtype, level, seed, strict=bool(strict))
        for model in chosen_models
        for backend in chosen
        for dtype in chosen_dtypes
        if backend.supports(model)
    ]
    if found and not any(each.dtype in each.backend.dtypes for each in found):
        raise no_such_dtype(found[0].backend, found[0].dtype)
    found = [each for each in found if each.dtype in each.backend.dtypes]
    for each in found:
        _check_chance_can_be_switched_off(each)
        if isinstance(each.backend, ProgramBackend):
            prepared(each.backend, each.model)
    if not found:
        raise InputError("none of those backends implements any of those models")
    return found


def _usual_models(backends: Iterable[Backend]) -> list[str]:
    """Ours, and the rules of any backend that was named and has none of ours."""
    only_rules = (x for x in backends if not any(map(x.supports, MODELS.values())))
    named = [name for x in only_rules if ":" in x.found_as for name in getattr(x, "models", ())]
    return [*MODELS, *(name for name in named if ":" in str(name))]


def _check_chance_can_be_switched_off(target: ValidationTarget) -> None:
    model, backend = target.model, target.backend
    if backend.own_generator and model.stamp:
        quiet = without_chance(plan(model)).params
        if checks_for(model).trajectory.random_fields(quiet):
            raise InputError(
                f"{backend.name} has its own generator, so it must be compared with {model.name} "
                "with randomness off, and no parameters switch that off. Multiply each random "
                "number in the rules by a parameter that may be 0."
            )


def inspected(state: State, setup: Setup, leading: tuple[int, ...]) -> State:
    """The state in float64, provided that every field is there, whole and finite."""
    for name, declared in setup.model.fields.items():
        if name not in state:
            raise MalformedStateError(f"the state has no {name}")
        values, shape = state[name], (*leading, setup.n, *declared.shape)
        if values.shape != shape:
            raise MalformedStateError(f"{name} has shape {values.shape}, not {shape}")
        if values.dtype != (dtype := declared.dtype(setup.dtype)):
            raise MalformedStateError(f"{name} is {values.dtype}, not {dtype}")
        if not np.isfinite(values).all():
            agent = np.argwhere(~np.isfinite(values))[0][len(leading)]
            raise MalformedStateError(f"agent {agent}, {name}: not finite")
    return in_float64(state)


def inspected_read(engine: Engine, setup: Setup) -> State:
    if isinstance(engine, StepEngine | LibraryEngine) and engine.stray_dtypes:
        name, dtype = next(iter(engine.stray_dtypes.items()))
        raise MalformedStateError(f"the step returns {name} as {dtype} in a {setup.dtype} run")
    return inspected(engine.read(), setup, (len(setup.replicates),))


class _InspectedRun(Simulation):
    def state(self) -> State:
        state = inspected_read(self._engine, self.setup)
        return state if self.batched else one_row(state, 0)
