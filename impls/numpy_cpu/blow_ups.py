"""Which line of the rules left a field not finite."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from locust_bench.arrays import Indices, State
from locust_bench.engine import Engine
from locust_bench.errors import BlowUpError
from locust_bench.impls.numpy_cpu.from_rules import inputs_of, rows_of, step
from locust_bench.rules.mistakes import place_of
from locust_bench.rules.recording import Node, evaluated


class BlowUpTracer(Engine):
    """An engine steps in place, so the run is taken again from the last state that was read."""

    def __init__(self, engine: Engine) -> None:
        super().__init__(engine.setup)
        self._engine, self._rows = engine, np.arange(len(engine.setup.replicates))
        self._kept: State = {}
        self._kept_step: int | None = None

    def load(self, state: State) -> None:
        self._engine.load(state)
        self._keep(state)

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        self._rows = rows
        self._kept_step = first_step if self._kept_step is None else self._kept_step
        with self._explained():
            self._engine.advance(first_step, steps, rows)

    def synchronize(self) -> None:
        with self._explained():
            self._engine.synchronize()

    def read(self) -> State:
        with self._explained():
            state = self._engine.read()
        self._keep(state)
        return state

    def _keep(self, state: State) -> None:
        self._kept, self._kept_step = {name: x.copy() for name, x in state.items()}, None

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except BlowUpError as failure:
            if (first := self._kept_step) is None:
                raise
            self._kept_step, last = None, failure.step - 1
            self._engine.load(self._kept)
            self._engine.advance(first, last - first, self._rows)
            before = {name: x[self._rows] for name, x in self._engine.read().items()}
            if not (cause := cause_of_blow_up(self.setup, last, before, self._rows)):
                raise
            raise self.setup.blow_up(failure.step, cause) from None


def cause_of_blow_up(setup: Any, number: int, before: State, rows: Indices) -> str:
    """Empty if the reference's step of that number is finite."""
    model, draws = setup.model, setup.draws(number, rows)
    with np.errstate(all="ignore"):
        after = rows_of(model, step(model, before, setup.params, draws))
        everyones = inputs_of(model, before, setup.params, draws)
    if not len(wrong := np.argwhere(~np.isfinite(after))):
        return ""
    row, column = wrong[np.argmax(wrong[:, 0] >= model.dimensions)]  # a move is seldom the cause
    names = [name for name, each in model.fields.items() for _ in each.axes or " "]
    agent = column % setup.n
    everyone = everyones["me"][:, column - agent :][:, : setup.n]
    inputs = {k: x if k == "parameter" else x[:, column] for k, x in everyones.items()}
    node, whose = _origin(model.recording.results[row], inputs), ""
    if node.operation == "total":
        term, inputs = model.recording.terms[node.key], inputs | {"other": everyone}
        values = evaluated([term, model.recording.seen or term], inputs)
        counts = values.get(model.recording.seen, True) & (np.arange(setup.n) != agent)
        if (others := np.flatnonzero(counts & ~np.isfinite(values[term]))).size:
            node = _origin(term, inputs | {"other": everyone[:, others[0]]})
            whose = f", in its pair with agent {others[0]}"
    place = node.place or place_of(model.rules.update, names[row])
    cause = f"the {names[row]} of agent {agent} is not finite. That began at {place}{whose}"
    return cause + f": {place.source}" * bool(place.source)


def _origin(node: Node, inputs: Mapping[str, Any]) -> Node:
    """The first that is not finite although all that it uses are."""
    dtype = inputs["me"].dtype
    with np.errstate(over="ignore"):
        values = {k: np.asarray(v).astype(dtype) for k, v in evaluated([node], inputs).items()}
    while True:
        used = node.arguments
        if node.operation == "where":
            used = (used[1] if values[used[0]] else used[2],)
        if not (wrong := [x for x in used if x.operation != "number" and ~np.isfinite(values[x])]):
            return node
        node = wrong[0]
