"""Start states: checking the fields that a user gives, and scattering agents at random."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from locust_bench.arrays import Array, Floats, State
from locust_bench.errors import InputError, unknown
from locust_bench.models.base import Field, Model
from locust_bench.models.geometry import direction
from locust_bench.streams import Draws, Stream

_LARGEST_INTEGER = 2**30


def checked_fields(model: Model[Any], state: object, replicates: int | None) -> State:
    """The user's fields as arrays of shape (1 or replicates, n, ...), all with the same n."""
    if not isinstance(state, Mapping) or not state:
        raise InputError(f"state must map some of {', '.join(model.fields)} to arrays")
    fields = {}
    for name, values in state.items():
        if name not in model.fields:
            raise unknown(f"{model.name} has no state field", name, model.fields)
        array = _numbers(name, values)
        fields[name] = _with_batch_axis(name, array, model.fields[name], replicates)
        _check_values(name, fields[name], model.fields[name])
    counts = {name: array.shape[1] for name, array in fields.items()}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"the state's fields disagree on the number of agents: {listed}")
    return fields


def _numbers(name: str, values: object) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    return array


def _with_batch_axis(name: str, array: Array, field: Field, replicates: int | None) -> Array:
    batch = array[None] if array.ndim == 1 + len(field.shape) else array
    batched_as_asked = batch is not array or (array.ndim > 1 and len(array) == replicates)
    if not batched_as_asked or batch.shape[2:] != field.shape or not batch.size:
        tail = "".join(f", {size}" for size in field.shape)
        expected = f"(n{tail or ','})" + (f" or ({replicates}, n{tail})" if replicates else "")
        raise InputError(f"{name} must have shape {expected} with n >= 1, not {array.shape}")
    return batch


def _check_values(name: str, batch: Array, field: Field) -> None:
    def refuse(bad: Any, problem: str) -> None:
        if bad.any():
            raise InputError(f"{name} of agent {np.argwhere(bad)[0][1]} {problem}")

    refuse(~np.isfinite(batch), "is NaN or infinite")
    if field.kind == "direction":
        refuse(~batch.any(axis=-1), "is the zero vector, which has no direction")
    elif field.kind == "flag":
        refuse((batch != 0) & (batch != 1), "must be true or false")
    elif field.kind == "integer":
        wide = batch.astype(np.float64)
        refuse((wide % 1 != 0) | (abs(wide) > _LARGEST_INTEGER), "must be an integer within ±2^30")


def in_rectangle(sides: ArrayLike, draws: Draws, stream: Stream) -> Floats:
    return np.moveaxis(draws.uniform(stream)[:2], 0, -1) * np.asarray(sides)


def scattered(box: float, draws: Draws) -> State:
    """Uniform positions in a square, with uniform headings."""
    return {
        "position": in_rectangle(box, draws, Stream.START_POSITION),
        "heading": direction(2 * np.pi * draws.uniform(Stream.START_HEADING)[0]),
    }
