"""The reference backend. Each model is a function from one batch of states to the next."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from locust_bench.arrays import Indices, State
from locust_bench.engine import Engine, Setup
from locust_bench.impls.per_model import ModulePerModel
from locust_bench.streams import Draws

Step: TypeAlias = Callable[[State, Any, Draws], State]


class NumpyEngine(Engine):
    def __init__(self, setup: Setup, step: Step) -> None:
        super().__init__(setup)
        self._step = step

    def load(self, state: State) -> None:
        self._state = {name: values.copy() for name, values in state.items()}

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        state = {name: values[rows] for name, values in self._state.items()}
        for step in range(first_step, first_step + steps):
            with np.errstate(all="ignore"):  # reported below, with the step
                state = self._step(state, self.setup.params, self.setup.draws(step, rows))
            if not all(np.isfinite(values).all() for values in state.values()):
                raise self.setup.blow_up(step + 1)
        for name, values in state.items():
            self._state[name][rows] = values

    def read(self) -> State:
        return {name: values.copy() for name, values in self._state.items()}


class NumpyBackend(ModulePerModel):
    name = "numpy"
    package = __name__

    def engine(self, setup: Setup) -> Engine:
        return NumpyEngine(setup, self.module(setup.model).step)

    def bytes_per_agent(self, setup: Setup) -> int:
        return 64 * setup.dtype.itemsize


def open_backend(device: int) -> NumpyBackend:
    return NumpyBackend()
