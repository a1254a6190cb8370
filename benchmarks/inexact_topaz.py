"""Topaz with the least accuracy that CUDA promises, which validation must still pass."""

import itertools

import numpy as np

from locust_bench import StepBackend, Stream
from locust_bench.arrays import Floats, State
from locust_bench.models.geometry import direction, norm
from locust_bench.models.topaz import Topaz
from locust_bench.streams import Draws

WORST_CASES = list(itertools.product((2, -2), repeat=3))
_PAIRS_AT_ONCE = 1 << 14


class InexactTopaz(StepBackend):
    """`ulps` are added to every attraction's exp, repulsion's exp, and rsqrt."""

    name = "inexact"
    models = ("topaz",)

    def __init__(self, ulps: tuple[int, ...]) -> None:
        self._ulps = ulps

    def step(self, state: State, p: Topaz, draws: Draws) -> State:
        position = state["position"]
        rows = max(1, _PAIRS_AT_ONCE // position[..., 0].size)
        sums = [self._social(position, slice(k, k + rows), p) for k in range(0, draws.n, rows)]
        velocity = np.concatenate(sums, axis=1) + np.array([p.wind, -p.gravity], position.dtype)
        if p.noise:
            angle, size = draws.uniform(Stream.MOTION, position.dtype)[:2]
            velocity += (p.noise * size * norm(velocity))[..., None] * direction(2 * np.pi * angle)
        if p.ground:
            velocity[(position[..., 1] == 0) & (velocity[..., 1] <= 0)] = 0
        floor = np.array([-np.inf, 0 if p.ground else -np.inf], position.dtype)
        return {"position": np.maximum(position + p.dt * velocity, floor)}

    def _social(self, position: Floats, focal: slice, p: Topaz) -> Floats:
        """The arithmetic of the GPU kernels, but in one running sum, which rounds more."""
        dx, dz = (axis[:, None] - axis[:, focal, None] for axis in np.moveaxis(position, -1, 0))
        squared = dx * dx + dz * dz
        scale = np.where(
            squared == 0, 0, _off(1 / np.sqrt(squared, dtype=float), self._ulps[2], dx)
        )
        distance = squared * scale
        far, near = (
            _off(np.exp(exponent, dtype=float), ulps, dx)
            for exponent, ulps in zip(
                (-distance * (1 / p.length), -distance), self._ulps, strict=False
            )
        )
        weight = (p.attraction * far - near) * scale
        return np.stack([np.cumsum(weight * each, axis=-1)[..., -1] for each in (dx, dz)], axis=-1)


def _off(exact: Floats, ulps: int, like: Floats) -> Floats:
    rounded = exact.astype(like.dtype)
    bits = rounded.view(f"i{like.itemsize}")
    return np.where(bits > abs(ulps), bits + ulps, bits).view(like.dtype)
