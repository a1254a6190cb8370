"""The shortest way to write a backend: a function from one batch of states to the next."""

from abc import abstractmethod
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

import numpy as np

from locust_bench.arrays import Indices, State
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.models import Model
from locust_bench.streams import Draws

Step: TypeAlias = Callable[[State, Any, Draws], State]


class StepEngine(Engine):
    def __init__(self, setup: Setup, step: Step) -> None:
        super().__init__(setup)
        self._step = step
        self.stray_dtypes: dict[str, np.dtype[Any]] = {}
        """Real fields that the step returned in another dtype, which storing them would hide."""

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
            if self._state[name].dtype.kind == "f" and values.dtype != self.setup.dtype:
                self.stray_dtypes[name] = values.dtype

    def read(self) -> State:
        return {name: values.copy() for name, values in self._state.items()}


class StepBackend(Backend):
    """The shortest way to write a backend: name its ``models``, and write :meth:`step`."""

    models: Collection[str]
    """The names of the models that it implements."""

    @abstractmethod
    def step(self, state: State, p: Any, draws: Draws) -> State:
        """The next state, with every field, and with real numbers in the dtype that they came in.

        Args:
            state: Each field's values, of shape (replicates, n, ...).
            p: The model's parameters, as attributes.
            draws: This step's random numbers.
        """

    def supports(self, model: Model[Any]) -> bool:
        return model.name in self.models

    def engine(self, setup: Setup) -> Engine:
        return StepEngine(setup, self.step)
