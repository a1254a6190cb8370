"""Vicsek's self-propelled particles: constant speed, local alignment, angular noise."""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.models.base import HEADING, POSITION, Measures, Model, Presets, reasons
from locust_bench.models.geometry import polarization
from locust_bench.models.parameters import Derived, parameter
from locust_bench.models.states import scattered
from locust_bench.streams import Draws


@dataclass(frozen=True)
class Vicsek:
    radius: float = parameter(1.0, "Range of alignment", positive=True)
    speed: float = parameter(0.03, "Distance moved in a step")
    noise: float = parameter(0.5, "Width η of the uniform turn", "rad", high=7)
    density: float = parameter(4.0, "Agents per unit area; sets the default box", positive=True)
    box: float = parameter(
        Derived("√(N/density)", lambda p, n: math.sqrt(n / p["density"])),
        "Side of the periodic square",
        positive=True,
    )


class VicsekModel(Model[Vicsek]):
    name = "vicsek"
    title = "Alignment with noise: the baseline"
    source = "Vicsek, Czirók, Ben-Jacob, Cohen and Shochet (1995)"
    parameters = Vicsek
    presets: ClassVar[Presets] = {"ordered": {}, "disordered": {"noise": 2 * math.pi}}
    fields: ClassVar = {"position": POSITION, "heading": HEADING}
    measures: ClassVar = {"polarization": "|sum of headings| / N"}
    default_n = 400
    bench_sizes = (128, 4096, 131_072)

    def start(self, p: Vicsek, draws: Draws, given: State) -> State:
        return scattered(p.box, draws) | given

    def period(self, p: Vicsek) -> Array:
        return np.full(2, p.box)

    def reach(self, p: Vicsek) -> float:
        return p.radius

    def sizes_of_space(self, p: Vicsek) -> tuple[str, ...]:
        return ("box",)

    def without_effect(self, p: Vicsek, n: int, given: Container[str]) -> dict[str, str]:
        density = n / p.box / p.box
        why = f"the box is already {p.box:.4g}, which gives {density:.4g}. Set box to change it"
        return reasons(("box" in given or not math.isclose(density, p.density), "density", why))

    def measure(self, state: State, p: Vicsek) -> Measures:
        return {"polarization": float(polarization(state["heading"]))}
