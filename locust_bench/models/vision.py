"""Krongauz's flocking by sight: neighbours' velocities are guessed from the angles they subtend."""

from collections.abc import Container
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from locust_bench.arrays import Array, Floats, State
from locust_bench.errors import InputError
from locust_bench.models.base import POSITION, Field, Measures, Model, Presets, reasons
from locust_bench.models.geometry import direction, norm, polarization, unit
from locust_bench.models.parameters import Derived, parameter
from locust_bench.models.states import in_rectangle
from locust_bench.streams import Draws, Stream

STRATEGIES = ("principal", "omid", "complid", "partid")
CORRIDOR_MARGIN, RING_MARGIN = 1 / 3, 2 / 3
OUTER_PUSH, INNER_PUSH = 0.02, 0.1
"""What the ring's walls add to a velocity in a step, as a share of `speed`."""
NARROWEST_PIECE = 1e-6
"""An arc of fewer radians shows nothing. It is rounding, and would be read as a distant giant."""
USUAL_OUTLINE = {"simulator": "diagonal", "printed": "exact"}


@dataclass(frozen=True)
class Vision:
    strategy: str = parameter("principal", "What to make of hidden neighbours", choices=STRATEGIES)
    arena: str = parameter("torus", "Shape of the world", choices=("torus", "corridor", "ring"))
    dynamics: str = parameter(
        "simulator", "The authors' program, or their equations", choices=("simulator", "printed")
    )
    steering: float = parameter(0.01, "Weight η of the neighbours' mean velocity", high=1)
    radius: float = parameter(2.0, "Range of sight", "BL", positive=True)
    speed: float = parameter(1 / 30, "Top speed", "BL/step", positive=True)
    aspect: float = parameter(3.0, "Body length over body width", low=1, high=1000)
    width: float = parameter(20.0, "Torus or corridor, along x", "BL", positive=True)
    height: float = parameter(20.0, "Torus or corridor, along y", "BL", positive=True)
    inner_radius: float = parameter(1.66, "The ring's inner wall", "BL")
    outer_radius: float = parameter(5.0, "The ring's outer wall", "BL", positive=True)
    outline: str = parameter(
        Derived("diagonal; exact if printed", lambda p, n: USUAL_OUTLINE[p["dynamics"]]),
        "What is seen of a body",
        choices=("diagonal", "exact"),
        formerly="exact",
    )

    def __post_init__(self) -> None:
        if self.inner_radius >= self.outer_radius:
            raise InputError(
                "the radii must be in the order inner_radius < outer_radius, not "
                f"{self.inner_radius:g}, {self.outer_radius:g}"
            )

    @property
    def period(self) -> tuple[float, float]:
        return self.width * (self.arena == "torus"), self.height * (self.arena != "ring")


def order(position: Floats, velocity: Floats, p: Vision) -> Floats:
    """Polarization (eq. 10), but circulation in the ring, where an ordered swarm has none."""
    if p.arena != "ring":
        return polarization(unit(velocity))
    outward = unit(position)
    tangential = outward[..., 0] * velocity[..., 1] - outward[..., 1] * velocity[..., 0]
    return abs(tangential.mean(axis=-1)) / p.speed


class VisionModel(Model[Vision]):
    name = "vision"
    title = "Flocking by monocular vision, with occlusion"
    source = "Krongauz, Ayali and Kaminka (2024)"
    parameters = Vision
    presets: ClassVar[Presets] = {
        "torus": {},
        "corridor": {"arena": "corridor", "width": 12.3, "radius": 2.67},
        "ring": {"arena": "ring"},
    }
    fields: ClassVar = {
        "position": POSITION,
        "velocity": Field("vector", "xy"),
        "previous_position": Field("place", "xy", past_of="position"),
        "previous_velocity": Field("vector", "xy", past_of="velocity"),
    }
    measures: ClassVar = {
        "order": "Polarization; in the ring, |mean tangential velocity| / speed",
        "polarization": "|sum of headings| / N (eq. 10)",
        "mean_speed": "As a share of the top speed",
    }
    order_parameters = ("order", "polarization")
    default_n = 120
    body_length = 1.0
    bench_sizes = (120, 2048, 32_768)
    bench_agent_steps = 2400

    def start(self, p: Vision, draws: Draws, given: State) -> State:
        if p.arena == "ring":
            outward, around = draws.uniform(Stream.START_POSITION)[:2]
            hole = (p.inner_radius / p.outer_radius) ** 2
            distance = p.outer_radius * np.sqrt(hole + (1 - hole) * outward)
            position = distance[..., None] * direction(2 * np.pi * around)
        else:
            position = in_rectangle([p.width, p.height], draws, Stream.START_POSITION)
        velocity = in_rectangle(2 * p.speed, draws, Stream.START_HEADING) - p.speed
        now = {"position": position, "velocity": velocity} | given
        return {"previous_position": now["position"], "previous_velocity": now["velocity"]} | now

    def period(self, p: Vision) -> Array:
        return np.array(p.period)

    def arena(self, p: Vision) -> Array:
        if p.arena == "ring":
            return p.outer_radius * np.array([[-1, -1], [1, 1]])
        return np.array([[0, 0], [p.width, p.height]])

    def reach(self, p: Vision) -> float:
        return p.radius

    def sizes_of_space(self, p: Vision) -> tuple[str, ...]:
        return ("inner_radius", "outer_radius") if p.arena == "ring" else ("width", "height")

    def without_effect(self, p: Vision, n: int, given: Container[str]) -> dict[str, str]:
        return reasons(
            (p.arena == "ring", "width height", "the arena is the ring"),
            (p.arena != "ring", "inner_radius outer_radius", f"the arena is the {p.arena}"),
            (not p.steering, "strategy radius aspect outline", "steering is 0"),
        )

    def measure(self, state: State, p: Vision) -> Measures:
        velocity = state["velocity"]
        return {
            "order": float(order(state["position"], velocity, p)),
            "polarization": float(polarization(unit(velocity))),
            "mean_speed": float(norm(velocity).mean() / p.speed),
        }
