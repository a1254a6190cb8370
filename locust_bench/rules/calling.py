"""Calling a user's two methods, and checking what they return. Every backend begins here."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn

from locust_bench.errors import unknown
from locust_bench.models.base import Field
from locust_bench.rules.functions import dot, log, sqrt, unit, where
from locust_bench.rules.mistakes import MistakeError, RulesError, call, place_of
from locust_bench.rules.values import Scalar, Vector, apply, as_number, as_vector, describe

if TYPE_CHECKING:
    from locust_bench.rules.model import RulesModel


class Named:
    """The fields of an agent, or its totals."""

    def __init__(self, what: str, values: Mapping[str, Any]) -> None:
        vars(self).update(values, _what=what)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        known = [each for each in vars(self) if each != "_what"]
        raise MistakeError(unknown(self._what, name, known) if known else f"{self._what} {name}")

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise MistakeError(f'a field cannot be assigned. Return {{"{name}": ...}} from update.')


class Random:
    """An agent's random numbers at one step. Each call is a draw of its own."""

    def __init__(self, word: Callable[[int], Any], dimensions: int) -> None:
        self._words, self._dimensions = map(word, itertools.count()), dimensions

    def uniform(self, low: Any = None, high: Any = None) -> Any:
        """A scalar that is uniform from 0 up to 1, or if given, from ``low`` to ``high``."""
        if (low is None) != (high is None):
            raise MistakeError("uniform takes both ends of its range, or neither")
        draw = Scalar(next(self._words))
        return draw if low is None else low + (high - low) * draw

    def normal(self, mean: Any = 0, deviation: Any = 1) -> Any:
        """A normal scalar, with that ``mean`` and standard ``deviation``."""
        size = sqrt(-2 * log(1 - self.uniform()))
        return mean + deviation * size * apply("cos_turns", self.uniform())

    def direction(self) -> Any:
        """A unit vector, in any direction alike."""
        first = self.uniform()
        if self._dimensions == 1:
            return Vector([where(first < 0.5, 1, -1)], is_unit=True)
        turns = first if self._dimensions == 2 else self.uniform()
        ring = Vector([apply("cos_turns", turns), apply("sin_turns", turns)], is_unit=True)
        if self._dimensions == 2:
            return ring
        return Vector([*ring * (2 * sqrt(first * (1 - first))), 1 - 2 * first], is_unit=True)


def parts_of(value: Any) -> Sequence[Any]:
    return value.parts if isinstance(value, Vector) else [value]


def in_place_of(values: Mapping[str, Any], rows: Iterable[Any]) -> dict[str, Any]:
    """Scalars and vectors of the same names and sizes, made from a row for each component."""
    scalars = map(Scalar, rows)
    return {
        name: Vector([next(scalars) for _ in x]) if isinstance(x, Vector) else next(scalars)
        for name, x in values.items()
    }


def _agent(fields: Mapping[str, Field], rows: Iterable[Any]) -> Named:
    kinds = {name: Vector(each.axes) if each.axes else None for name, each in fields.items()}
    return Named("an agent has no field", in_place_of(kinds, rows))


def pair_terms(
    model: "RulesModel", rules: Any, me: Iterable[Any], other: Iterable[Any], apart: Iterable[Any]
) -> dict[str, Any]:
    """Each agent is given as its rows: one for each component of each field."""
    agents = (_agent(model.fields, each) for each in (me, other))
    terms = {}
    for name, value in _returned(rules.pair, *agents, Vector(list(map(Scalar, apart)))).items():
        with _about(rules.pair, name):
            terms[name] = value if isinstance(value, Vector) else as_number(value)
    return terms


def new_values(
    model: "RulesModel", rules: Any, rows: Iterable[Any], totals: Mapping[str, Any], random: Random
) -> dict[str, Any]:
    """What `update` returns, checked."""
    total = Named("pair returns no", totals)
    values = {}
    for name, value in _returned(rules.update, _agent(model.fields, rows), total, random).items():
        with _about(rules.update, name):
            if name not in model.fields:
                raise MistakeError(unknown("there is no field", name, model.fields))
            size = len(model.fields[name].axes)
            values[name] = as_vector(value, size) if size else as_number(value)
    return values


def next_rows(
    model: "RulesModel", rules: Any, rows: Iterable[Any], values: Mapping[str, Any]
) -> list[Any]:
    """Positions are wrapped. A direction gets length 1, or if it is zero, stays as it was."""
    me, found = _agent(model.fields, rows), list[Any]()
    for name, field in model.fields.items():
        value = values.get(name, me[name])
        if name in values and field.kind == "place" and model.is_periodic:
            value = Vector([apply("wrapped", part, rules.box) for part in value])
        elif name in values and field.kind == "direction":
            value = value if value.is_unit else unit(value)
            value = where(dot(value, value) == 0, me[name], value)
        found += parts_of(value)
    return found


def _returned(method: Callable[..., Any], *arguments: Any) -> Mapping[str, Any]:
    found = call(method, *arguments)
    if not isinstance(found, Mapping) or not all(isinstance(name, str) for name in found):
        problem = f"{method.__name__} must return a dictionary of names, not {describe(found)}"
        raise RulesError(place_of(method, "return").says(problem))
    return found


@contextmanager
def _about(method: Callable[..., Any], name: str) -> Iterator[None]:
    try:
        yield
    except MistakeError as mistake:
        problem = f'for "{name}" in what {method.__name__} returns, {mistake}'
        raise RulesError(place_of(method, name).says(problem)) from None
