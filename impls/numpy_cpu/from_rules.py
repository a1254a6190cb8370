"""A user's own `pair` and `update`, called on arrays. A step uses nothing that was recorded."""

import functools
import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from locust_bench.arrays import Array, Floats, Indices, State
from locust_bench.impls.numpy_cpu import rounding
from locust_bench.impls.numpy_cpu.neighbours import flat, pairs_within
from locust_bench.impls.numpy_cpu.probing import focus
from locust_bench.models.geometry import minimum_image
from locust_bench.rules import calling
from locust_bench.rules.model import RulesModel
from locust_bench.rules.operations import using
from locust_bench.rules.values import held_by
from locust_bench.streams import Draws, Stream

_PAIRS_AT_ONCE = 1 << 14  # the temporaries stay in cache


def made_for(model: RulesModel) -> Any:
    return SimpleNamespace(step=functools.partial(step, model))


def step(model: RulesModel, state: State, p: Any, draws: Draws) -> State:
    rows = rows_of(model, state)
    return updated(model, rows, totals_of(model, state, p), p, draws)


def rows_of(model: RulesModel, state: State) -> Floats:
    """A row for each component of each field, and a column for each agent of the batch."""
    agents = math.prod(state["position"].shape[:-1])
    return np.concatenate([state[name].reshape(agents, -1).T for name in model.fields]).copy("C")


def totals_of(model: RulesModel, state: State, p: Any) -> dict[str, Any]:
    position, rows = state["position"], rows_of(model, state)
    with using(rounding.arithmetic()):
        rules, nobody = _with_params(model, p), rows[:, :0]
        kinds = calling.pair_terms(model, rules, nobody, nobody, nobody[: model.dimensions])
        sums = np.zeros((len(_held(kinds)), rows.shape[1]), rows.dtype)
        pairs = _within_reach if model.has_reach else _all_pairs
        for focal, *pair, add_up in pairs(model, position, rows, p) if kinds else ():
            terms = _held(calling.pair_terms(model, rules, *pair))
            sums[:, focal] = [rounding.total(add_up, term) for term in terms]
    return calling.in_place_of(kinds, 0 * sums if model.alone else sums)


def updated(model: RulesModel, rows: Floats, totals: dict[str, Any], p: Any, draws: Draws) -> State:
    random = calling.Random(words_of(draws, rows.dtype), model.dimensions)
    with using(rounding.arithmetic()):
        rules, new = _with_params(model, p), np.empty_like(rows)
        values = calling.new_values(model, rules, rows, totals, random)
        for row, value in enumerate(calling.next_rows(model, rules, rows, values)):
            new[row] = held_by(value)
    ends = np.cumsum([len(each.axes) or 1 for each in model.fields.values()])
    return {
        name: part.T.reshape(draws.shape + field.shape)
        for (name, field), part in zip(model.fields.items(), np.split(new, ends[:-1]), strict=True)
    }


def inputs_of(model: RulesModel, state: State, p: Any, draws: Draws) -> dict[str, Any]:
    """With which to evaluate a part of the recorded `update`."""
    rows = rows_of(model, state)
    words = 1 + max((x.key for x in model.recording.nodes if x.operation == "draw"), default=-1)
    lists = {
        "total": _held(totals_of(model, state, p)),
        "draw": list(map(words_of(draws, rows.dtype), range(words))),
    }
    tables = {kind: np.reshape(each, (-1, rows.shape[1])) for kind, each in lists.items()}
    return {"parameter": vars(p), "me": rows, **tables}


def words_of(draws: Draws, dtype: np.dtype[Any]) -> Callable[[int], Floats]:
    """Each stream from MOTION on gives four."""

    @functools.cache
    def block(number: int) -> Floats:
        stream: Any = Stream.MOTION + number
        return draws.uniform(stream, dtype).reshape(4, -1)

    return lambda word: block(word // 4)[word % 4]


def _with_params(model: RulesModel, p: Any) -> Any:
    return model.with_scalars(lambda name: rounding.parameter(float(getattr(p, name))))


def _held(terms: dict[str, Any]) -> list[Any]:
    return [held_by(part) for value in terms.values() for part in calling.parts_of(value)]


def _within_reach(model: RulesModel, position: Floats, rows: Floats, p: Any) -> Iterator[Any]:
    """Some agents; both agents' rows and the way between, for each pair; and how to sum those."""
    for pairs in pairs_within(position, p.reach, model.period(p)):

        def add_up(term: Any, slot: Indices = pairs.slot, agents: int = len(pairs.focal)) -> Array:
            return np.bincount(slot, np.broadcast_to(term, slot.shape), agents)

        me, other = (rows.take(each, axis=1) for each in (pairs.focal[pairs.slot], pairs.other))
        yield pairs.focal, me, other, pairs.displacement.T.copy(), add_up


def _all_pairs(model: RulesModel, position: Floats, rows: Floats, p: Any) -> Iterator[Any]:
    n, chosen = position.shape[1], focus()
    agents = np.arange(rows.shape[1]) if chosen is None else np.flatnonzero(flat(chosen))
    for first in range(0, len(agents), at_once := max(1, _PAIRS_AT_ONCE // n)):
        focal = agents[first : first + at_once]

        def add_up(term: Any, is_other: Array = np.arange(n) != focal[:, None] % n) -> Array:  # noqa: B008
            return np.where(is_other, term, 0).sum(axis=1)

        me, other = rows[:, focal, None], rows.reshape(len(rows), -1, n).take(focal // n, axis=1)
        apart = other[: model.dimensions] - me[: model.dimensions]
        yield focal, me, other, minimum_image(apart, float(model.period(p)[0])), add_up
