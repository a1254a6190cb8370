"""Strömbom's local attraction model, whose groups depend on whether agents take turns."""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from locust_bench.arrays import Array, Floats, Mask, State
from locust_bench.models.base import (
    HEADING,
    POSITION,
    Measures,
    Model,
    Presets,
    StoppingRule,
    reasons,
)
from locust_bench.models.geometry import polarization
from locust_bench.models.parameters import parameter
from locust_bench.models.states import scattered
from locust_bench.streams import Draws

WINDOW = 50
_TIGHT, _SCATTERED = 0.01, 0.25
_MILLING = 0.02


@dataclass(frozen=True)
class Strombom:
    box: float = parameter(10.0, "Side L of the periodic square", positive=True)
    radius: float = parameter(4.0, "Range R of attraction", positive=True)
    speed: float = parameter(0.5, "Distance δ moved in a step")
    attraction: float = parameter(0.1, "Weight c of attraction; the old heading's is 1")
    noise: float = parameter(0.0, "Weight e of a random direction")
    async_fraction: float = parameter(1.0, "Share of agents that go one by one", high=1)
    async_first: bool = parameter(True, "Whether they go before the rest")
    stop: str = parameter(
        "never", "Which of the paper's rules end a run", choices=("never", "any", "polarized")
    )


def turn_takers(async_fraction: float, n: int) -> int:
    """Halves round up, as in the authors' MATLAB."""
    return math.floor(async_fraction * n + 0.5)


def size(position: Floats, box: float) -> Floats:
    """The share of the box that the group spans, whether or not it straddles an edge (eq. 2.3)."""
    shifted = np.where(position < box / 2, position + box, position)
    ranges = np.minimum(np.ptp(position, axis=-2), np.ptp(shifted, axis=-2))
    return (ranges / box).prod(axis=-1)


def group_type(order: float, spread: float) -> str:
    """Looser than the stopping rules, since it must name every state, noisy ones included."""
    if order > 0.9:
        return "polarized"
    if spread >= _SCATTERED:
        return "none"
    return "mill" if order < (_MILLING if spread < _TIGHT else 0.1) else "swarm"


def _formed(watched: Floats) -> Mask:
    """A polarized group, a cohesive one, a large mill (section 2.2)."""
    order, spread = watched[..., 0], watched[..., 1]
    large_mill = (spread > _TIGHT) & (spread < _SCATTERED) & (order < _MILLING)
    return np.stack([order > 0.995, spread < _TIGHT, large_mill], axis=-1)


class StrombomModel(Model[Strombom]):
    name = "strombom"
    title = "Local attraction, with or without taking turns"
    source = "Strömbom, Hassan, Greis and Antia (2019)"
    parameters = Strombom
    presets: ClassVar[Presets] = {
        "polarized": {},
        "synchronous": {"async_fraction": 0.0},
        "mill": {"attraction": 0.5},
        "swarm": {"attraction": 2.0},
    }
    fields: ClassVar = {"position": POSITION, "heading": HEADING}
    measures: ClassVar = {
        "polarization": "|sum of headings| / N",
        "size": "Share of the box that the group spans",
        "group": "polarized, mill, swarm or none",
    }
    watched = ("polarization", "size")
    default_n = 50
    bench_sizes = (50, 4096, 32_768)
    bench_agent_steps = 800

    def start(self, p: Strombom, draws: Draws, given: State) -> State:
        return scattered(p.box, draws) | given

    def period(self, p: Strombom) -> Array:
        return np.full(2, p.box)

    def reach(self, p: Strombom) -> float:
        return p.radius + p.speed * (p.async_fraction > 0)  # it may have had its turn

    def sizes_of_space(self, p: Strombom) -> tuple[str, ...]:
        return ("box",)

    def without_effect(self, p: Strombom, n: int, given: Container[str]) -> dict[str, str]:
        return reasons(
            (not p.attraction, "radius async_fraction async_first", "attraction is 0"),
            (turn_takers(p.async_fraction, n) in (0, n), "async_first", "all or none take turns"),
        )

    def measure(self, state: State, p: Strombom) -> Measures:
        order, spread = float(polarization(state["heading"])), float(size(state["position"], p.box))
        return {"polarization": order, "size": spread, "group": group_type(order, spread)}

    def stopping_rule(self, p: Strombom) -> StoppingRule | None:
        if p.stop == "polarized":
            return StoppingRule(WINDOW, lambda watched: _formed(watched)[..., :1])
        return StoppingRule(WINDOW, _formed) if p.stop == "any" else None

    def measure_window(self, means: dict[str, float]) -> Measures:
        return {"group": group_type(*means.values()), **super().measure_window(means)}
