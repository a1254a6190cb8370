"""One model on one backend: the object that users hold."""

import dataclasses
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from locust_bench.arrays import State
from locust_bench.backends import find_backend
from locust_bench.engine import Backend
from locust_bench.errors import BlowUpError, InputError, whole_number
from locust_bench.interrupts import interrupt_deferred
from locust_bench.models import find_model
from locust_bench.planning import MOST, check_runnable, plan
from locust_bench.states import checked_fields, in_float64, start_state

_SECONDS_BETWEEN_INTERRUPTS = 0.2


class Simulation:
    """A run of a model, or a batch of replicate runs. Bad arguments raise `ValueError`.

    `state` gives some or all fields of the start state, and sets `n`. With `replicates`, states and
    measures have a leading replicate axis. `start_step` and `first_replicate` say where in the
    random streams the run begins, so that it can continue or share out another.
    """

    def __init__(
        self,
        model: str,
        *,
        preset: str | None = None,
        n: int | None = None,
        seed: int = 0,
        backend: str | Backend = "numba",
        dtype: DTypeLike = "float64",
        params: Mapping[str, object] | None = None,
        threads: int | None = None,
        state: Mapping[str, ArrayLike] | None = None,
        replicates: int | None = None,
        first_replicate: int = 0,
        start_step: int = 0,
    ) -> None:
        definition = find_model(model)
        given = {} if state is None else checked_fields(definition, state, replicates)
        if given:
            agents = next(iter(given.values())).shape[1]
            if n not in (None, agents):
                raise InputError(f"n is {n}, but the state has {agents} agents")
            n = agents
        self.setup = plan(
            definition,
            preset=preset,
            params=params,
            n=n,
            replicates=1 if replicates is None else replicates,
            first_replicate=first_replicate,
            dtype=dtype,
            seed=seed,
            threads=threads,
        )
        self._step = whole_number("start_step", start_step, 0, MOST)
        self.backend = find_backend(backend)
        check_runnable(self.setup, self.backend)
        self._batched = replicates is not None
        self._running = np.arange(len(self.setup.replicates))
        self._stride = 1
        self._failure: BlowUpError | None = None
        start = start_state(self.setup, given)
        self._engine = self.backend.engine(self.setup)
        self._engine.load(start)

    @property
    def n(self) -> int:
        return self.setup.n

    @property
    def params(self) -> dict[str, Any]:
        """Every parameter's value, defaults included."""
        return dataclasses.asdict(self.setup.params)

    @property
    def current_step(self) -> int:
        return self._step

    def step(self, steps: int = 1) -> None:
        """Advance. The result does not depend on how the steps are split between calls."""
        end = self._step + whole_number("steps", steps, 0, MOST - self._step)
        if self._failure:
            raise self._failure
        while self._step < end:
            stride = min(self._stride, end - self._step)
            began = time.perf_counter()
            with interrupt_deferred():
                self._advance(stride)
            fitting = stride * _SECONDS_BETWEEN_INTERRUPTS / (time.perf_counter() - began)
            self._stride = max(1, int(fitting))

    def state(self) -> State:
        """Host copies of every field, in agent-id order."""
        state = self._engine.read()
        return state if self._batched else {name: values[0] for name, values in state.items()}

    def measure(self) -> dict[str, Any]:
        """The model's measures: a number each, or with replicates an array each."""
        state = in_float64(self._engine.read())
        model, params = self.setup.model, self.setup.params
        each = [
            model.measure({name: values[row] for name, values in state.items()}, params)
            for row in range(len(self.setup.replicates))
        ]
        if not self._batched:
            return each[0]
        return {name: np.array([measures[name] for measures in each]) for name in each[0]}

    def _advance(self, steps: int) -> None:
        try:
            self._engine.advance(self._step, steps, self._running)
        except BlowUpError as failure:
            self._failure, self._step = failure, failure.step
            raise
        self._step += steps
