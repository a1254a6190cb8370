"""Which part of the plane a picture shows."""

from typing import Any

import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.models import Model

_MARGIN = 0.06
_FLATTEST = 0.2


def in_a_plane(state: State, model: Model[Any]) -> tuple[Array, list[str]]:
    """Each agent's place in a picture, and the axes' names. Above a line goes its first field."""
    position, axes = state["position"].astype(np.float64), model.fields["position"].axes
    if len(axes) > 1:
        return position[:, :2], list(axes[:2])
    name = next((name for name in state if name != "position"), "agent")
    return np.column_stack([position, state.get(name, np.arange(len(position)))]), [axes, name]


def view_of(points: Array, model: Model[Any], p: Any) -> Array:
    """Low and high corners: the whole arena, unless the swarm would be a speck in it."""
    flat = points.reshape(-1, points.shape[-1])[:, :2]
    low, high, arena = flat.min(axis=0), flat.max(axis=0), model.arena(p)
    if model.fields["position"].shape == (1,):
        margin = _MARGIN * np.where(high > low, high - low, 1)
        view = np.array([low - margin, high + margin], np.float64)
        view[:, 0] = view[:, 0] if arena is None else arena[:, 0]
        return view
    longest = max(float((high - low).max()), model.body_length)
    if arena is not None and (model.period(p).any() or np.ptp(arena, axis=0).max() < 2 * longest):
        return arena[:, :2].astype(np.float64)
    half = np.maximum(high - low, _FLATTEST * longest) / 2 + _MARGIN * longest
    return np.array([(low + high) / 2 - half, (low + high) / 2 + half], np.float64)
