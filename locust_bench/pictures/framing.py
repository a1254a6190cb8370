"""Which part of the plane a picture shows."""

from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models import Model

_MARGIN = 0.06
_FLATTEST = 0.2


def view_of(points: Array, model: Model[Any], p: Any) -> Array:
    """Low and high corners: the whole arena, unless the swarm would be a speck in it."""
    flat = points.reshape(-1, points.shape[-1])[:, :2]
    low, high, arena = flat.min(axis=0), flat.max(axis=0), model.arena(p)
    longest = max(float((high - low).max()), model.body_length)
    if arena is not None and (model.period(p).any() or np.ptp(arena, axis=0).max() < 2 * longest):
        return arena.astype(np.float64)
    half = np.maximum(high - low, _FLATTEST * longest) / 2 + _MARGIN * longest
    return np.array([(low + high) / 2 - half, (low + high) / 2 + half], np.float64)
