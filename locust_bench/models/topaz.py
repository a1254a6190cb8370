"""Topaz's rolling swarms: Morse forces between all pairs, with gravity, wind and the ground."""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.errors import InputError
from locust_bench.models.base import Field, Measures, Model, Presets, reasons
from locust_bench.models.geometry import in_disc, norm
from locust_bench.models.pair_sums import half_sum
from locust_bench.models.parameters import Derived, parameter
from locust_bench.streams import Draws, Stream

START_HEIGHT = 2.0
_RANGES = 40
"""Beyond this many, a potential is lost in float64 beside an agent's own term."""


@dataclass(frozen=True)
class Topaz:
    attraction: float = parameter(0.5, "Strength F of attraction; repulsion's is 1")
    length: float = parameter(10.0, "Range L of attraction; repulsion's is 1", positive=True)
    gravity: float = parameter(0.0, "Falling speed G")
    wind: float = parameter(0.0, "Wind speed U, along x", low=-math.inf)
    ground: bool = parameter(False, "Whether z = 0 is a floor that holds those who land")
    noise: float = parameter(0.0, "Largest random velocity, as a share of the agent's own")
    dt: float = parameter(
        Derived("min(0.01, 1/N)", lambda _, n: min(0.01, 1 / n)), "Euler time step", positive=True
    )

    @property
    def cohesive(self) -> bool:
        """Whether repulsion wins nearby and attraction far away, as the paper assumes."""
        return 0 < self.attraction < 1 < self.length

    @property
    def comfortable_distance(self) -> float:
        """Where the two forces of a cohesive swarm balance (eq. 5)."""
        return self.length * math.log(self.attraction) / (1 - self.length)

    @property
    def h_stable(self) -> bool:
        """Whether the swarm keeps its spacing as N grows (eq. 16)."""
        return self.cohesive and self.length < self.attraction ** (-1 / 3)


def potential(distance: Floats, p: Topaz) -> Floats:
    """The energy of a pair (eq. 11)."""
    return np.exp(-distance) - p.attraction * p.length * np.exp(-distance / p.length)


def free_energy(position: Floats, p: Topaz) -> float:
    """Half the potential summed over all ordered pairs, self terms included (eq. 12)."""
    points = position[:, 0] + 1j * position[:, 1]
    return half_sum(points, lambda distance: potential(distance, p), _RANGES * max(1, p.length))


_H_STABLE = {"attraction": 0.25, "length": 1.5}


class TopazModel(Model[Topaz]):
    name = "topaz"
    title = "Rolling swarms of flying locusts"
    source = "Topaz, Bernoff, Logan and Toolson (2008)"
    parameters = Topaz
    presets: ClassVar[Presets] = {
        "catastrophic": {},
        "h-stable": _H_STABLE,
        "bubble": {"ground": True, "gravity": 1.0},
        "rolling": {"ground": True, "gravity": 1.0, "wind": 1.0},
        "smear": {**_H_STABLE, "ground": True, "gravity": 0.01, "wind": 0.01},
    }
    fields: ClassVar = {"position": Field("place", "xz")}
    measures: ClassVar = {
        "energy_per_agent": "Social energy / N (eq. 12)",
        "total_energy_per_agent": "The same plus G × mean height (eq. 17)",
        "grounded_fraction": "Share of agents on the ground",
        "radius": "Largest distance from the centroid",
        "centre_x": "Centroid, downwind",
        "centre_z": "Centroid, height",
    }
    order_parameters = ()
    default_n = 100
    body_length = 0.05
    bench_sizes = (100, 1024, 4096)
    all_pairs = True
    blow_up_advice = "Lower dt: its default, min(0.01, 1/N), suits the presets."

    def start(self, p: Topaz, draws: Draws, given: State) -> State:
        if given:
            if p.ground and (given["position"][..., 1] < 0).any():
                raise InputError("position has agents below the ground: z must be at least 0")
            return given
        # About the size of the swarm at rest, which grows with N only if it is H-stable.
        radius = p.comfortable_distance if p.cohesive else 1.0
        radius *= math.sqrt(draws.n) / 3 if p.h_stable else 1.0
        height = START_HEIGHT + radius if p.ground else 0.0
        return {"position": in_disc(radius, draws.uniform(Stream.START_POSITION)) + [0, height]}

    def step_duration(self, p: Topaz) -> float:
        return p.dt

    def without_effect(self, p: Topaz, n: int, given: Container[str]) -> dict[str, str]:
        return reasons((not p.attraction, "length", "attraction is 0"))

    def measure(self, state: State, p: Topaz) -> Measures:
        position = state["position"]
        centre = position.mean(axis=0)
        energy = free_energy(position, p) / len(position)
        return {
            "energy_per_agent": energy,
            "total_energy_per_agent": energy + p.gravity * float(centre[1]),
            "grounded_fraction": float(np.mean(position[:, 1] == 0)) if p.ground else 0.0,
            "radius": float(norm(position - centre).max()),
            "centre_x": float(centre[0]),
            "centre_z": float(centre[1]),
        }

    def instability(self, p: Topaz, start: Measures, now: Measures) -> str | None:
        # Forces are bounded, so too long a step scatters the swarm without ever overflowing.
        if p.noise > 1 or (p.ground and (p.wind or p.noise)):
            return None
        name = "total_energy_per_agent" if p.ground else "energy_per_agent"
        before, after = float(start[name]), float(now[name])
        if after > before + 0.01 * (1 + abs(before)):
            return f"E/N, which can only fall, had gone from {before:.4g} to {after:.4g}"
        return None
