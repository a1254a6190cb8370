"""Topaz et al. (2008)."""

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.impls.numpy_cpu.probing import inexact_direction, out_of_focus
from locust_bench.models.geometry import direction, norm
from locust_bench.models.topaz import Topaz
from locust_bench.streams import Draws, Stream

_PAIRS_AT_ONCE = 1 << 14  # the temporaries stay in cache


def social_speed(distance: Floats, p: Topaz) -> Floats:
    """Speed towards a neighbour; negative inside the comfortable distance (eq. 2)."""
    return p.attraction * np.exp(-distance / p.length) - np.exp(-distance)


def social_velocity(position: Floats, p: Topaz) -> Floats:
    """The sum over all other agents (eq. 4), for a block of agents at a time."""
    replicates, n, _ = position.shape
    x, z = position[..., 0].copy(), position[..., 1].copy()
    velocity = np.empty_like(position)
    swarms, rows = max(1, _PAIRS_AT_ONCE // n**2), max(1, _PAIRS_AT_ONCE // n)
    for first_swarm in range(0, replicates, swarms):
        swarm = slice(first_swarm, first_swarm + swarms)
        for first_row in range(0, n, rows):
            focal = slice(first_row, first_row + rows)
            if out_of_focus(swarm, focal):
                continue
            dx = x[swarm, None, :] - x[swarm, focal, None]
            dz = z[swarm, None, :] - z[swarm, focal, None]
            distance = np.sqrt(dx * dx + dz * dz)
            weight = social_speed(distance, p) / np.where(distance == 0, 1, distance)
            velocity[swarm, focal, 0] = np.einsum("...j,...j", weight, dx)
            velocity[swarm, focal, 1] = np.einsum("...j,...j", weight, dz)
    return velocity


def step(state: State, p: Topaz, draws: Draws) -> State:
    position = state["position"]
    drift = np.array([p.wind, -p.gravity], position.dtype)
    velocity = social_velocity(position, p) + drift  # eq. 8
    if p.noise:
        angle, size = draws.uniform(Stream.MOTION, position.dtype)[:2]
        velocity += (p.noise * size * norm(velocity))[..., None] * direction(2 * np.pi * angle)
    if p.ground:
        velocity = inexact_direction(velocity)
        velocity[(position[..., 1] == 0) & (velocity[..., 1] <= 0)] = 0  # eq. 9
    position = position + p.dt * velocity
    if p.ground:
        position[..., 1] = np.maximum(position[..., 1], 0)
    return {"position": position}
