"""Couzin's three zones in three dimensions, with a blind cone and a limit on turning."""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.models.base import Field, Measures, Model, Presets, reasons
from locust_bench.models.components import count_groups
from locust_bench.models.geometry import norm, on_sphere, polarization, unit
from locust_bench.models.parameters import parameter
from locust_bench.streams import Draws, Stream

DEAD_ASTERN = 1e-5
"""Within this sine of straight behind, a wanted direction gives no side to turn to."""


@dataclass(frozen=True)
class Couzin:
    repulsion_radius: float = parameter(1.0, "Outer edge of repulsion", positive=True)
    orientation_width: float = parameter(1.0, "Width of the zone of orientation")
    attraction_width: float = parameter(14.0, "Width of the zone of attraction")
    field_of_view: float = parameter(270.0, "Angle that an agent sees", "°", high=360)
    turn_rate: float = parameter(40.0, "Fastest turn", "°/s")
    speed: float = parameter(3.0, "Speed", "/s")
    noise: float = parameter(0.05, "Standard deviation of the error in direction", "rad", high=100)
    dt: float = parameter(0.1, "Time step", "s", positive=True)
    zone_sum: str = parameter(
        "unit", "Whether each zone's sum is normalised", choices=("unit", "raw")
    )

    @property
    def outer_radius(self) -> float:
        return self.repulsion_radius + self.orientation_width + self.attraction_width


def turning_limit(p: Couzin) -> float:
    """In radians a step."""
    return math.radians(min(p.turn_rate * p.dt, 180.0))


def edge_of_view(p: Couzin) -> float:
    """The cosine of the furthest bearing seen. Rounding must not blind an all-round view."""
    return math.cos(math.radians(p.field_of_view / 2)) if p.field_of_view < 360 else -2.0


def angular_momentum(position: Floats, heading: Floats) -> Floats:
    outward = unit(position - position.mean(axis=-2, keepdims=True))
    return norm(np.cross(outward, heading).mean(axis=-2))


def _widths(orientation: float, attraction: float) -> dict[str, float]:
    return {"orientation_width": orientation, "attraction_width": attraction}


class CouzinModel(Model[Couzin]):
    name = "couzin"
    title = "Repulsion, orientation and attraction in 3-D"
    source = "Couzin, Krause, James, Ruxton and Franks (2002)"
    parameters = Couzin
    presets: ClassVar[Presets] = {
        "torus": {},
        "swarm": _widths(0.0, 14.0),
        "dynamic-parallel": _widths(4.0, 10.0),
        "highly-parallel": _widths(10.0, 10.0),
        "fragmenting": _widths(0.0, 3.0),
    }
    fields: ClassVar = {"position": Field("place", "xyz"), "heading": Field("direction", "xyz")}
    measures: ClassVar = {
        "polarization": "|sum of headings| / N",
        "angular_momentum": "|sum of (direction from the centroid × heading)| / N",
        "groups": "Number of groups that are out of each other's outer radius",
        "fragmented": "1 if there is more than one group, else 0",
    }
    order_parameters = ("polarization", "angular_momentum")
    default_n = 100
    body_length = 1.0
    bench_sizes = (100, 1024, 4096)
    bench_agent_steps = 1200

    def start(self, p: Couzin, draws: Draws, given: State) -> State:
        place = draws.uniform(Stream.START_POSITION)
        radius = 5 * np.cbrt(place[2] * draws.n / self.default_n)
        return {
            "position": radius[..., None] * on_sphere(place),
            "heading": on_sphere(draws.uniform(Stream.START_HEADING)),
        } | given

    def reach(self, p: Couzin) -> float:
        return p.outer_radius

    def step_duration(self, p: Couzin) -> float:
        return p.dt

    def without_effect(self, p: Couzin, n: int, given: Container[str]) -> dict[str, str]:
        widths = p.orientation_width, p.attraction_width
        return reasons(
            (not p.turn_rate, "field_of_view noise zone_sum", "turn_rate is 0"),
            (not any(widths), "field_of_view", "there is only repulsion, which acts all round"),
            (not all(widths) or not p.field_of_view, "zone_sum", "no two zones are ever added"),
        )

    def measure(self, state: State, p: Couzin) -> Measures:
        groups = count_groups(state["position"], p.outer_radius)
        return {
            "polarization": float(polarization(state["heading"])),
            "angular_momentum": float(angular_momentum(state["position"], state["heading"])),
            "groups": float(groups),
            "fragmented": float(groups > 1),
        }
