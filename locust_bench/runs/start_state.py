"""Start states: filling in the fields that the user has not given."""

import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.engine import Setup
from locust_bench.errors import InputError
from locust_bench.models.geometry import norm, wrapped


def start_state(setup: Setup, given: State | None = None) -> State:
    """A whole batch in the run's dtype. A state that a run produced comes back unchanged."""
    batch = {
        name: np.broadcast_to(array, (len(setup.replicates), *array.shape[1:]))
        for name, array in (given or {}).items()
    }
    state = setup.model.start(setup.params, setup.draws(), batch)
    return {name: _conformed(name, state[name], setup) for name in setup.model.fields}


def _conformed(name: str, values: Array, setup: Setup) -> Array:
    field = setup.model.fields[name]
    if field.kind == "direction":
        values = _normalised(values.astype(np.float64), np.finfo(setup.dtype).eps)
    with np.errstate(over="ignore"):
        values = values.astype(field.dtype(setup.dtype), order="C")
    if not np.isfinite(values).all():
        raise InputError(f"{name} has values too large for {setup.dtype}")
    return wrapped(values, setup.model.period(setup.params)) if field.kind == "place" else values


def _normalised(vectors: Array, eps: float) -> Array:
    """Unit vectors. Those that already are, up to rounding, keep their bits."""
    largest = np.abs(vectors).max(axis=-1, keepdims=True)
    length = largest * norm(vectors / largest)[..., None]
    return np.where(abs(length - 1) <= 16 * eps, vectors, vectors / length)
