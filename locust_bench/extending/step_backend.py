"""The shortest way to write a backend: a function from one batch of states to the next."""

import copy
from abc import abstractmethod
from collections.abc import Collection
from typing import Any, cast

import numpy as np

from locust_bench.arrays import Indices, State
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.errors import CannotRunError
from locust_bench.extending.libraries import library_of, name_of_library
from locust_bench.extending.libraries.checked_step import Step as Step
from locust_bench.extending.libraries.engine import LibraryEngine
from locust_bench.models import Model
from locust_bench.streams import Draws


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


class _WhetherALibraryUsesTheCpu:
    """Unlike a property, it lets an instance set a value of its own."""

    def __get__(self, backend: Backend | None, owner: type) -> bool:
        library = None if backend is None else library_of(backend)
        return library is not None and library.kind == "cpu"


class StepBackend(Backend):
    """The shortest way to write a backend: name its ``models``, and write :meth:`step`."""

    models: Collection[str]
    """The names of the models that it implements."""
    # These two have no value here, which would hide a subclass's own attribute of that name.
    arrays: str
    """The step's library, one of ``"jax"``, ``"torch"``, ``"cupy"`` or by default ``"numpy"``."""
    device: str | int
    """For those libraries, where the state stays, such as ``"cpu"``, ``"cuda:1"`` or ``"mps"``."""
    threaded = cast(bool, _WhetherALibraryUsesTheCpu())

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
        if library := library_of(self):
            return LibraryEngine(setup, library, self.step, self.own_generator)
        return StepEngine(setup, self.step)

    def hardware(self) -> dict[str, Any]:
        return library.hardware() if (library := library_of(self)) else super().hardware()


def uses_a_library(backend: Backend) -> bool:
    return isinstance(backend, StepBackend) and bool(name_of_library(backend))


def on_device(backend: Backend, device: int | str) -> Backend:
    """It is copied if it must change, since the user may hold it and run it elsewhere too."""
    if not uses_a_library(backend):
        return backend
    if device:
        backend = _with(backend, device=device)
    if (library := library_of(backend)) and not library.has_float64 and "float64" in backend.dtypes:
        if "float32" not in backend.dtypes:
            raise CannotRunError(f"{library.device_name} has no float64", "--device cpu")
        return _with(backend, dtypes=("float32",))
    return backend


def _with(backend: Backend, **attributes: object) -> Backend:
    vars(twin := copy.copy(backend)).update(attributes)
    return twin
