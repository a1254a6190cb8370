"""Frames with fewer agents, or in a wider world."""

import dataclasses
import math

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.errors import InputError
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.runs.setup import with_params
from locust_bench.runs.start_state import start_state
from locust_bench.validation.lockstep.frame import Frame


def cut_down(frame: Frame, n: int) -> Frame:
    """The agents nearest to the first, which keeps their density."""
    if n >= frame.setup.n:
        return frame
    kept = np.sort(np.argsort(_from_the_first(frame), kind="stable")[:n])
    state = {name: values[:, kept] for name, values in frame.state.items()}
    return frame.but(dataclasses.replace(frame.setup, n=n), state)


def first_agents_neighbours(frame: Frame) -> int:
    return int((_from_the_first(frame)[1:] <= frame.setup.model.reach(frame.setup.params)).sum())


def _from_the_first(frame: Frame) -> Floats:
    position, period = frame.state["position"][0], frame.setup.model.period(frame.setup.params)
    return norm(minimum_image(position - position[0], period))


def stretched(frame: Frame, factor: float) -> Frame:
    """The world and every place in it are that many times as large. The reach stays."""
    model, sides = frame.setup.model, _sides(frame)
    setup = with_params(frame.setup, {name: factor * side for name, side in sides.items()})
    places = (name for name, field in model.fields.items() if field.kind == "place")
    moved = {name: factor * frame.state[name] for name in places}
    return frame.but(setup, start_state(setup, frame.state | moved))


def cells_of(frame: Frame) -> float:
    """How many a grid over the whole world has, if each is as wide as the reach."""
    model, p, position = frame.setup.model, frame.setup.params, frame.state["position"]
    arena, reach = model.arena(p), model.reach(p)
    extent = np.ptp(position.reshape(-1, position.shape[-1]) if arena is None else arena, axis=0)
    return math.prod(max(float(side) / reach, 1) for side in extent) if reach else 1


def _sides(frame: Frame) -> dict[str, float]:
    """The parameters that set the size of the world."""
    model, p, sides = frame.setup.model, frame.setup.params, {}
    for name, value in vars(p).items():
        try:
            if isinstance(value, float):
                doubled = with_params(frame.setup, {name: 2 * value}).params
                if np.any(model.arena(doubled) != model.arena(p)):
                    sides[name] = value
        except InputError:
            continue
    return sides
