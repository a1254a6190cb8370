"""A class of rules as a model like any other."""

import functools
import inspect
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.errors import InputError
from locust_bench.models import find_model
from locust_bench.models.base import Measures
from locust_bench.models.parameters import Value, declared
from locust_bench.rules.declarations import NOT_PARAMETERS, check_class, parameters_of, refuse
from locust_bench.rules.definition import Exact, Rules
from locust_bench.rules.mistakes import RulesError, call, place_of
from locust_bench.rules.outline import AGENTS_IN_A_CELL, Outline
from locust_bench.rules.recording import record
from locust_bench.rules.values import Scalar
from locust_bench.runs.start_state import checked_fields
from locust_bench.streams import Draws

_USUAL_N, _FEWEST, _MOST = 100, 16, 4096


class RulesModel(Outline):
    """With `alone`, no agent sees any other. `check` learns by that what a file can show."""

    def __init__(self, rules: type[Rules], name: str, alone: bool = False) -> None:
        check_class(rules)
        super().__init__(name, rules.dimensions, rules.fields, parameters_of(rules))
        self.rules, self.alone = rules, alone
        self.title = inspect.cleandoc(rules.__doc__ or rules.__name__).split("\n")[0].rstrip(".")
        self.recording = record(self)
        self.digest = self.recording.digest
        self.all_pairs = bool(self.recording.terms) and not self.has_reach
        self.bench_sizes = (100, 1024, 4096) if self.all_pairs else (128, 4096, 131_072)
        vars(self).update(presets=rules.presets or self.presets)
        for preset, values in self.presets.items():
            try:
                self.resolve(preset, values, 1)
            except InputError as error:
                refuse(rules, "presets", error)
        self.defaults = self.resolve(None, {}, 1)
        self.default_n = rules.default_n or self._usual_n()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (None if self.is_importable else self.rules, self.name, self.digest)

    @property
    def is_importable(self) -> bool:
        """Whether another process could find it by its name."""
        try:
            return self.rules.__module__ != "__main__" and find_model(self.name) is self
        except InputError:
            return False

    @property
    def exact_results(self) -> dict[str, Exact]:
        return dict(inspect.getmembers(self.rules, lambda each: isinstance(each, Exact)))

    @functools.cached_property
    def measures(self) -> Mapping[str, str]:  # type: ignore[override]
        batch = self.start(self.defaults, Draws(0, np.arange(1), min(self.default_n, _USUAL_N)), {})
        state = {name: values[0] for name, values in batch.items()}
        usual = {name: meaning for name, (_, meaning) in self.usual_measures(state).items()}
        own = dict.fromkeys(self._own_measures(state, self.defaults), "From its method measure")
        return own | {name: meaning for name, meaning in usual.items() if name not in own}

    def with_values(self, values: Mapping[str, Any]) -> Any:
        """The `self` of the user's methods."""
        rules = self.rules()
        vars(rules).update(values)
        return rules

    def with_scalars(self, held: Callable[[str], Any]) -> Any:
        """For `pair` and `update`, where a parameter is no Python number, so that it can change."""
        values: dict[str, Any] = {name: Scalar(held(name)) for name in declared(self.parameters)}
        flags = (k for k, v in declared(self.parameters).items() if isinstance(v.default, bool))
        return self.with_values(values | {name: values[name] != 0 for name in flags})

    def reach(self, p: Any) -> float:
        return super().reach(p) if self.recording.terms else 0.0

    def at_fixed_density(self, n: int) -> dict[str, Value]:
        if not self.is_periodic:
            return {}
        limits = declared(self.parameters)["box"]
        side = self.defaults.box * (n / self.default_n) ** (1 / self.dimensions)
        return {"box": min(max(side, limits.low), limits.high)}

    def start(self, p: Any, draws: Draws, given: State) -> State:
        state = super().start(p, draws, {})
        if self.rules.start is not Rules.start and given.keys() != state.keys():
            for row, replicate in enumerate(draws.replicates.tolist()):
                for name, values in self._own_start(p, draws.n, [draws.seed, replicate]).items():
                    state[name][row] = values[0]
        return state | given

    def measure(self, state: State, p: Any) -> Measures:
        own = self._own_measures(state, p)
        return own | super().measure(state, p) | own

    def _usual_n(self) -> int:
        if not (self.is_periodic and self.has_reach):
            return _USUAL_N
        cells = min(self.defaults.box / self.defaults.reach, _MOST) ** self.dimensions
        return min(max(round(AGENTS_IN_A_CELL * cells), _FEWEST), _MOST)

    def _own_start(self, p: Any, n: int, seed: list[int]) -> State:
        method = self.with_values(vars(p)).start
        own = call(method, n, np.random.default_rng(seed))
        try:
            fields = {} if isinstance(own, Mapping) and not own else checked_fields(self, own, None)
            if any(values.shape[1] != n for values in fields.values()):
                raise InputError(f"each field must have a row for each of the {n:,} agents")
        except InputError as error:
            problem = f"in what start returns, {error}"
            raise RulesError(place_of(method, "return").says(problem)) from None
        return fields

    def _own_measures(self, state: State, p: Any) -> Measures:
        method = self.with_values(vars(p)).measure
        found = call(method, _Arrays({name: values.copy() for name, values in state.items()}))
        for name, value in found.items() if isinstance(found, Mapping) else [("", None)]:
            if not (isinstance(value, Real | np.bool_) and str(name).isidentifier()):
                problem = "measure must return a dictionary of plain words and single numbers"
            elif name in {*NOT_PARAMETERS, *vars(p)}:
                problem = f"a sweep's table has another column named {name}: rename the measure"
            else:
                continue
            raise RulesError(place_of(method, name).says(problem))
        return {name: float(value) for name, value in found.items()}


class _Arrays(dict[str, Any]):
    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the state has no field {name}")
        return self[name]


model_of: Callable[..., RulesModel] = functools.cache(RulesModel)


def _unpickled(rules: Any, name: str, digest: str) -> Any:
    model = model_of(rules, name) if rules else find_model(name)
    if model.stamp["rules_digest"] != digest:
        raise InputError(f"the rules of {model.name} have changed since it was pickled")
    return model
