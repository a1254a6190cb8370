"""Topaz's protocols: a swarm settles in free space, falls to the ground, and meets the wind."""

from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models.topaz import START_HEIGHT
from locust_bench.simulation import Simulation
from locust_bench.sweeps.jobs import Results, Start

_FREE_SPACE = {"ground": False, "gravity": 0, "wind": 0, "noise": 0}
_LONG_STRIDE = 4
"""The time step with which an H-stable swarm, whose forces are tiny, settles."""
LOOKS = 1000


def pair(start: Start, steps: int, distances: list[float]) -> Results:
    """The speed at which two agents close, from each distance, and where they come to rest."""
    speeds = []
    for distance in distances:
        run = start(state={"position": [[0, 0], [distance, 0]]}, params={"dt": 1})
        run.step()
        speeds.append(run.state()["position"][:, 0, 0])
    run = start(state={"position": [[0, 0], [2, 0]]})
    run.step(steps)
    return {"speed": np.array(speeds).T, "rest": np.ptp(run.state()["position"][..., 0], axis=1)}


def equilibrium(start: Start, steps: int) -> Results:
    run = _settled(start, steps)
    return {"position": run.state()["position"], **run.measure()}


def land(start: Start, steps: int, settling: int) -> Results:
    run = _lifted(start, settling)
    run.step(steps - settling)
    return {"position": run.state()["position"]}


def fall_and_fly(start: Start, steps: int, settling: int, falling: int) -> Results:
    """The job's own parameters hold for the flight, which takes the steps that are left."""
    run = _lifted(start, settling)
    wind = run.params["wind"]
    run.set_params(wind=0)
    fall = _watched(run, falling, 200)
    run.set_params(wind=wind)
    flight = _watched(run, steps - settling - falling, LOOKS)
    return {"fall": fall, "flight": flight}


def _lifted(start: Start, settling: int) -> Simulation:
    position = _settled(start, settling).state()["position"].astype(np.float64)
    position[..., 0] -= position[..., 0].mean(axis=1, keepdims=True)
    position[..., 1] -= position[..., 1].min(axis=1, keepdims=True) - START_HEIGHT
    return start(state={"position": position})


def _settled(start: Start, steps: int) -> Simulation:
    """By the model's own descent of the energy."""
    n = start().n
    run: Any = start(params=_FREE_SPACE | {"dt": 1 / n})
    if run.setup.params.h_stable:
        run.set_params(dt=0.5)
        run.step(steps // 20)
        run.set_params(dt=_LONG_STRIDE)
    run.step(steps - run.current_step)
    return run


def _watched(run: Simulation, steps: int, looks: int) -> Array:
    """Positions, of shape (replicates, looks + 1, n, 2)."""
    frames = [run.state()["position"]]
    for _ in range(looks):
        run.step(steps // looks)
        frames.append(run.state()["position"])
    return np.stack(frames, axis=1)
