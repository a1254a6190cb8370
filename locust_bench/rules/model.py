"""A class of rules as a model like any other."""

import functools
import inspect
import sys
from collections.abc import Callable, Container, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.errors import InputError, quoted
from locust_bench.extending.importing import held, is_apart, note_versions
from locust_bench.models.base import Measures, Model
from locust_bench.models.parameters import declared
from locust_bench.models.states import checked_fields
from locust_bench.notes import say
from locust_bench.rules.declarations import (
    NOT_PARAMETERS,
    check_class,
    misspelt_hooks,
    parameters_of,
    refuse,
)
from locust_bench.rules.definition import IS_RECORDED, Exact, Rules
from locust_bench.rules.finding import class_named
from locust_bench.rules.mistakes import RulesError, call, place_of
from locust_bench.rules.outline import AGENTS_IN_A_CELL, Outline
from locust_bench.rules.recording import record, recorded
from locust_bench.rules.side_effects import GLOBAL_GENERATORS
from locust_bench.rules.values import Scalar
from locust_bench.rules.variables import Variables
from locust_bench.streams import Draws
from locust_bench.system.compilers import compiling

_USUAL_N, _FEWEST, _MOST = 100, 16, 4096
_BY_ANY_NAME = {"getattr", "vars", "__dict__"}


class RulesModel(Outline):
    """With `alone`, no agent sees any other. `check` learns by that what a file can show."""

    def __init__(self, rules: type[Rules], name: str, alone: bool = False) -> None:
        check_class(rules)
        super().__init__(name, rules.dimensions, rules.fields, parameters_of(rules))
        self.rules, self.alone = rules, alone
        self.title = inspect.cleandoc(rules.__doc__ or rules.__name__).split("\n")[0].rstrip(".")
        with compiling(f"the rules of {name}"):
            self.recording = record(self)
        self._of_a_step = self.variables("pair", "update")
        note_versions()  # of what the methods have imported
        self._variables = self.variables("box", "reach", *(x for x in dir(rules) if x[:2] != "__"))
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
        self._warned: set[str] = set()
        for warning in () if alone else misspelt_hooks(rules, self._variables.names):
            say(warning)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (None if self.is_importable else self.rules, self.name, self.digest)

    @property
    def is_importable(self) -> bool:
        try:
            return (
                self.rules.__module__ != "__main__" and class_named(self.name, False) is self.rules
            )
        except InputError:
            return False

    @property
    def is_current(self) -> bool:
        """Whether the class still means what it did. It may also read a file, or a library."""
        return not self._variables.changes() and recorded(self).listing == self.recording.listing

    def variables(self, *methods: str) -> Variables:
        return Variables(self.rules, methods)

    def watcher(self) -> Callable[[], Model[Any]]:
        variables, latest = self._of_a_step, self

        def as_it_is_now() -> RulesModel:
            nonlocal variables, latest
            if (changes := variables.changes()) or not (variables.is_complete or held()):
                now = model_of(self.rules, self.name)
                variables = self.variables("pair", "update") if changes else variables
                latest = latest if now.recording.listing == latest.recording.listing else now
            return latest

        return as_it_is_now

    def without_effect(self, p: Any, n: int, given: Container[str]) -> dict[str, str]:
        """Only a name that no code mentions counts, since the other methods are not recorded."""
        used = {x.key for x in self.recording.nodes if x.operation == "parameter"} | {"box"}
        used |= {"reach"} if not (self.is_periodic or "position" in given) else set()
        starts = not all(name in given for name in self.fields)
        names = self.variables("measure", *["start"] * starts).names
        if not _BY_ANY_NAME.isdisjoint(names):
            return {}
        why = "the rules never use it" + " after the start" * (not starts)
        return {x: why for x in vars(p) if x not in used and x not in names}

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
        return self.with_values(values | {x: values[x] != 0 for x in flags} | {IS_RECORDED: True})

    def reach(self, p: Any) -> float:
        return super().reach(p) if self.recording.terms else 0.0

    def sizes_of_space(self, p: Any) -> tuple[str, ...]:
        return ("box",) * self.is_periodic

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

    def _call(self, method: str, p: Any, *arguments: Any) -> Any:
        rules, generators = self.with_values(vars(p)), GLOBAL_GENERATORS * (method == "start")
        before = [each.take() for each in generators]
        found = call(getattr(rules, method), *arguments)
        problems = [
            f"self.{name} is forgotten each time that {method} returns."
            for name, value in vars(rules).items()
            if value is not getattr(p, name, None)
            and not isinstance(getattr(self.rules, name, None), functools.cached_property)
        ]
        if before != [each.take() for each in generators]:
            problems += ["the seed does not set the generator that start uses. Use its argument."]
        for problem in set(problems) - self._warned:
            self._warned.add(problem)
            say(f"warning: {place_of(getattr(rules, method))}: {problem}")
        return found

    def _own_start(self, p: Any, n: int, seed: list[int]) -> State:
        method, own = self.rules.start, self._call("start", p, n, np.random.default_rng(seed))
        try:
            fields = {} if isinstance(own, Mapping) and not own else checked_fields(self, own, None)
            if any(values.shape[1] != n for values in fields.values()):
                raise InputError(f"each field must have a row for each of the {n:,} agents")
        except InputError as error:
            problem = f"in what start returns, {error}"
            raise RulesError(place_of(method, "return").says(problem)) from None
        return fields

    def _own_measures(self, state: State, p: Any) -> Measures:
        copy = _Arrays({name: values.copy() for name, values in state.items()})
        method, found = self.rules.measure, self._call("measure", p, copy)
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


_latest: dict[tuple[type[Rules], str, bool], RulesModel] = {}


def model_of(rules: type[Rules], name: str, alone: bool = False) -> RulesModel:
    """The same one, until a constant or a helper that the class uses has changed."""
    key = rules, name, alone
    if key not in _latest or not _latest[key].is_current:
        _latest[key] = RulesModel(*key)
    return _latest[key]


def find_rules(given: Any) -> RulesModel:
    """As they are now, unless a command has already found them."""
    known = held()
    if given not in known:
        rules, name = given, ""
        if isinstance(given, str):
            rules = class_named(given)
            name = "" if ":" in given and not is_apart(getattr(rules, "__module__", "")) else given
        if not (isinstance(rules, type) and issubclass(rules, Rules)):
            what = quoted(getattr(rules, "__name__", rules))
            raise InputError(
                f"{what} is no model: it is not a subclass of locust_bench.rules.Rules"
            )
        known[given] = model = model_of(rules, name or f"{_home(rules)}:{rules.__qualname__}")
        known.setdefault(model.name, model)
    return known[given]


def _home(rules: type[Rules]) -> str:
    """A script goes by the name under which it could be imported."""
    script = rules.__module__ == "__main__" and getattr(sys.modules["__main__"], "__file__", None)
    if is_apart(rules.__module__):
        return inspect.getfile(rules)
    return Path(script).stem if script else rules.__module__


def _unpickled(rules: Any, name: str, digest: str) -> Any:
    model = model_of(rules, name) if rules else find_rules(name)
    if model.stamp["rules_digest"] != digest:
        raise InputError(f"the rules of {model.name} have changed since it was pickled")
    return model
