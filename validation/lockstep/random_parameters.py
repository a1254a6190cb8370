"""Every declared parameter, at values drawn from its declared range.

A value is put into one of the model's own scenes, and others are varied around it. The reference
then shows whether the value made any difference there. If not, another scene is tried.
"""

import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Setup
from locust_bench.errors import BlowUpError, InputError
from locust_bench.models import Model
from locust_bench.models.parameters import Derived, Parameter, Value, declared
from locust_bench.runs.setup import MOST, with_params
from locust_bench.runs.start_state import start_state
from locust_bench.validation.lockstep.cases import Snapshot, listed_snapshots
from locust_bench.validation.lockstep.excerpt import most_in_reach
from locust_bench.validation.lockstep.frame import reference_steps, size
from locust_bench.validation.model_checks import checks_for

_BANDS = (0.01, 0.3, 3, 30)
"""As multiples of the default. One value is drawn between each two."""
_LARGEST = 100
"""Times the default: where a range with no upper end is cut off."""
_SMALL, _LARGE = range(10, 151), range(257, 601)
"""Either side of where backends start to sort."""
_LARGE_DRAWS, _MOST_IN_REACH, _RAISED = 4, 100, 1.9
_FIRST_TRIES, _LATER_TRIES, _REDRAWS = 16, 3, 60
_OTHERS_VARIED, _FRESH_STARTS = 0.15, 0.3
_VISIBLE = 1e-4
"""A difference, relative to a field's size, that float32 shows clearly."""


@dataclass
class RandomParameters:
    snapshots: list[Snapshot] = field(default_factory=list)
    idle: list[str] = field(default_factory=list)
    """Parameters that made no difference to any step."""


@functools.lru_cache(maxsize=8)
def random_parameters(model: Model[Any], seed: int) -> RandomParameters:
    random, found = np.random.default_rng(seed), RandomParameters()
    scenes = listed_snapshots(model, seed)
    small = [x for x in scenes if x.setup.n * len(x.setup.replicates) in _SMALL]
    for name, parameter in declared(model.parameters).items():
        telling: list[Snapshot] = []
        for value in _values(parameter, _usual(small[0].setup, name), random):
            found.snapshots += _where_it_matters(name, value, small, telling, random)
        if not telling:
            found.idle.append(name)
    large = list({x.setup.n: x for x in scenes if x.setup.n in _LARGE}.values())
    for scene in large:  # where other code runs, so every number is moved once more
        found.snapshots += itertools.islice(_variants(_twice(scene), _raised(scene), 0, random), 1)
    for scene in itertools.islice(itertools.cycle(large), _LARGE_DRAWS):
        variants = _variants(scene, {}, 0.5, random)
        found.snapshots += itertools.islice(filter(_affordable, variants), 1)
    return found


def _twice(scene: Snapshot) -> Snapshot:
    """A batch of two: the first replicate, and the same with its ids reversed."""
    setup = dataclasses.replace(scene.setup, replicates=range(2))
    state = {name: np.stack([each[0], each[0, ::-1]]) for name, each in scene.state.items()}
    return dataclasses.replace(scene, setup=setup, state=state)


def _raised(scene: Snapshot) -> dict[str, Value]:
    """By one factor, which keeps radii in order."""
    parameters = declared(scene.setup.model.parameters)
    return {
        name: type(value)(min(_RAISED * value, parameters[name].high))
        for name, value in vars(scene.setup.params).items()
        if not isinstance(value, str | bool)
    }


def _where_it_matters(
    name: str,
    value: Value,
    scenes: Sequence[Snapshot],
    telling: list[Snapshot],
    random: np.random.Generator,
) -> list[Snapshot]:
    """One snapshot, unless the model refuses the value. `telling` remembers scenes that served."""
    first, *rest = (scenes[k] for k in random.permutation(len(scenes)))
    tried = []
    for scene in [first, *telling[-2:], *rest][: _LATER_TRIES if telling else _FIRST_TRIES]:
        if variant := next(_variants(scene, {name: value}, _OTHERS_VARIED, random), None):
            tried = [variant]
            if _matters(variant, name):
                telling.append(scene)
                break
    return tried


def _variants(
    scene: Snapshot, fixed: Mapping[str, Value], share: float, random: np.random.Generator
) -> Iterator[Snapshot]:
    """Those that the model accepts. Each refusal makes it likelier that the others are redrawn."""
    parameters = declared(scene.setup.model.parameters)
    usable = checks_for(scene.setup.model).usable
    for attempt in range(_REDRAWS):
        changes = {}
        for name, parameter in parameters.items():
            if random.random() < share + (1 - share) * attempt / _REDRAWS:
                values = _values(parameter, _usual(scene.setup, name), random)
                changes[name] = values[random.integers(len(values))]
        with contextlib.suppress(InputError, BlowUpError):
            if usable(variant := _varied(scene, {**changes, **fixed}, random)):
                yield variant


def _varied(scene: Snapshot, changes: Mapping[str, Value], random: np.random.Generator) -> Snapshot:
    step, first = (int((MOST - 100) ** random.random()) - 1 for _ in range(2))
    replicates = range(first, first + len(scene.setup.replicates))
    setup = dataclasses.replace(with_params(scene.setup, changes), replicates=replicates)
    afresh = random.random() < _FRESH_STARTS
    state = reference_steps(setup, 0, start_state(setup)) if afresh else _refitted(scene, setup)
    return Snapshot(setup, step, start_state(setup, state), _settings(setup))


def _refitted(scene: Snapshot, setup: Setup) -> State:
    """In an arena of another size, each agent keeps its distance from the nearer edge."""
    old, new = (each.model.arena(each.params) for each in (scene.setup, setup))
    if old is None or new is None:
        return scene.state
    low, high = new - old
    shift = np.where(scene.state["position"] < old.mean(axis=0), low, high)
    places = (name for name, each in setup.model.fields.items() if each.kind == "place")
    return scene.state | {name: scene.state[name] + shift for name in places}


def _values(parameter: Parameter, usual: float, random: np.random.Generator) -> list[Any]:
    """Both ends of the range, and some between."""
    if parameter.choices or isinstance(parameter.default, bool):
        return list(parameter.choices or (False, True))
    bounded = math.isfinite(parameter.high)
    top = parameter.high if bounded else _LARGEST * usual
    edges = [min(max(band * usual, parameter.low), top) for band in _BANDS]
    values = [low * (high / low) ** random.random() for low, high in itertools.pairwise(edges)]
    values += [top, *[top * random.random()] * bounded]
    values += [-x for x in values if parameter.low < 0] + [0] * (not parameter.positive)
    kind = round if isinstance(parameter.default, int) else float
    tidy = (kind(min(max(float(f"{x:.3g}"), parameter.low), top)) for x in values)
    return list(dict.fromkeys(tidy))


def _usual(setup: Setup, name: str) -> float:
    default = _default(setup, name)
    return 1.0 if isinstance(default, str) else abs(default) or 1.0


def _default(setup: Setup, name: str) -> Value:
    default = declared(setup.model.parameters)[name].default
    return default.compute(vars(setup.params), setup.n) if isinstance(default, Derived) else default


def _matters(snapshot: Snapshot, name: str) -> bool:
    setup = snapshot.setup
    try:
        other = with_params(setup, {name: _contrast(setup, name)})
        a, b = (reference_steps(each, snapshot.step, snapshot.state) for each in (setup, other))
    except (InputError, BlowUpError):
        return False
    return any((size(1.0 * a[k] - b[k]) > _VISIBLE * size(1.0 * a[k])).any() for k in a)


def _contrast(setup: Setup, name: str) -> Value:
    """Halfway to the default, so that a backend which caps the value is seen too."""
    parameter, value = declared(setup.model.parameters)[name], getattr(setup.params, name)
    default = _default(setup, name)
    if isinstance(value, bool):
        return not value
    if isinstance(default, str):
        return next(x for x in (default, *parameter.choices) if x != value)
    halfway = (value + default) / 2 if value != default else value / 2 or _usual(setup, name) / 2
    return type(value)(halfway)


def _affordable(snapshot: Snapshot) -> bool:
    """Crowds have a case of their own. Who can hide whom costs their size cubed."""
    frame = snapshot.frame("float64")
    return frame.setup.model.all_pairs or most_in_reach(frame, frame.agents) <= _MOST_IN_REACH


def _settings(setup: Setup) -> str:
    """The parameters that are not at their defaults."""
    values = {k: v for k, v in vars(setup.params).items() if v != _default(setup, k)}
    return " ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}".lower()
        for name, value in values.items()
    )
