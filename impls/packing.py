"""How compiled backends hold a run: parameters as one record, state as rows of two tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.engine import Setup
from locust_bench.models import Model
from locust_bench.models.parameters import declared

ID = 0
"""The integer table's first row holds agent ids, since kernels keep agents in any order."""
FEWEST_REALS = 2
"""Every neighbour search reads a row of y, even in one dimension."""


def packed_params(params: Any) -> Any:
    """A record with a float64 or int64 for each parameter. A choice becomes its index."""
    values = {}
    for name, parameter in declared(type(params)).items():
        value = getattr(params, name)
        values[name] = parameter.choices.index(value) if parameter.choices else value
    return as_record(values)


def as_record(values: Mapping[str, Any]) -> Any:
    layout = [(name, "f8" if isinstance(value, float) else "i8") for name, value in values.items()]
    return np.array([tuple(values.values())], np.dtype(layout, align=True))[0]


def choice(parameters: type, name: str, value: str) -> int:
    """The number that stands for `value` in the packed parameters."""
    return declared(parameters)[name].choices.index(value)


def table_heights(model: Model[Any]) -> tuple[int, int]:
    """The number of rows of reals and of integers. Rows follow the order of the model's fields."""
    fields = model.fields.values()
    reals = sum(len(field.axes) or 1 for field in fields if field.is_real)
    return max(reals, FEWEST_REALS), 1 + sum(not field.is_real for field in fields)


def pack(state: State, setup: Setup, real: Array, whole: Array) -> None:
    """Fill tables of shape (replicates, rows, at least n)."""
    whole[:, ID, : setup.n] = np.arange(setup.n)
    for name, view in _field_views(setup, real, whole):
        view[...] = state[name]


def unpack(setup: Setup, real: Array, whole: Array) -> State:
    places = (setup.n * np.arange(len(whole))[:, None] + whole[:, ID, : setup.n]).ravel()
    state = {}
    for name, view in _field_views(setup, real, whole):
        state[name] = np.empty(view.shape, setup.model.fields[name].dtype(setup.dtype))
        # NumPy scatters single numbers several times faster than pairs of them.
        components = np.moveaxis(np.atleast_3d(view), -1, 0)
        for target, source in zip(state[name].reshape(len(places), -1).T, components, strict=True):
            target[places] = source.astype(target.dtype, copy=False).ravel()
    return state


def _field_views(setup: Setup, real: Array, whole: Array) -> Iterator[tuple[str, Array]]:
    real_row, whole_row = 0, ID + 1
    for name, field in setup.model.fields.items():
        if field.axes:
            yield name, real[:, real_row : real_row + len(field.axes), : setup.n].swapaxes(1, 2)
            real_row += len(field.axes)
        elif field.is_real:
            yield name, real[:, real_row, : setup.n]
            real_row += 1
        else:
            yield name, whole[:, whole_row, : setup.n]
            whole_row += 1
