"""Bach's marching hopper bands: three zones, hops when crowded, and pauses to feed."""

import math
from collections.abc import Container
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

import numpy as np

from locust_bench.arrays import Array, Floats, State
from locust_bench.errors import InputError
from locust_bench.models.bands import band_shape
from locust_bench.models.base import HEADING, POSITION, Field, Measures, Model, Presets, reasons
from locust_bench.models.geometry import direction, in_disc, polarization, unit
from locust_bench.models.parameters import parameter
from locust_bench.streams import Draws, Stream

_TAGGED_SHARE = 1000 / 524_288
_LONGEST_TIME = 1_000_000


class Tag(IntEnum):
    """Where in the starting disc a marked group was put (section 2.1.5)."""

    NONE = 0
    FRONT = 1
    MIDDLE = 2
    BACK = 3


@dataclass(frozen=True)
class Hopper:
    box: float = parameter(307.2, "Side of the reflecting square", "m", positive=True)
    density: float = parameter(750.0, "Density of the starting disc", "1/m²", positive=True)
    speed: float = parameter(0.0025, "Walking speed", "m/s")
    hop_speed: float = parameter(0.1, "Speed that a hop adds", "m/s")
    hop_probability: float = parameter(0.01, "Chance of a hop in a step", high=1)
    crowded_hop_probability: float = parameter(0.1, "The same when crowded, if larger", high=1)
    inertia: float = parameter(0.6, "Weight of the old heading", high=1)
    noise: float = parameter(0.05, "Weight of a random direction", high=1)
    repulsion_radius: float = parameter(0.035, "Outer edge of repulsion", "m", positive=True)
    alignment_radius: float = parameter(0.135, "Outer edge of alignment", "m", positive=True)
    attraction_radius: float = parameter(0.3, "Outer edge of attraction", "m", positive=True)
    repulsion: float = parameter(0.1, "Weight of repulsion")
    alignment: float = parameter(1.5, "Weight of alignment")
    attraction: float = parameter(0.0, "Weight of attraction")
    occlusion: int = parameter(25, "More others than this nearby block attraction", high=10**9)
    march_time: int = parameter(2700, "Length of a march", "s", low=1, high=_LONGEST_TIME)
    pause_time: int = parameter(900, "Shortest pause", "s", high=_LONGEST_TIME)
    resume_probability: float = parameter(0.001, "Chance a step of ending a pause", high=1)
    zone_sum: str = parameter(
        "unit", "Whether each zone's sum is normalised", choices=("unit", "raw")
    )

    @property
    def cell_side(self) -> float:
        """Of the grid on which the paper measures a band."""
        return 2 * self.attraction_radius

    def __post_init__(self) -> None:
        if not self.repulsion_radius <= self.alignment_radius <= self.attraction_radius:
            raise InputError(
                "the radii must be in the order repulsion_radius <= alignment_radius <= "
                f"attraction_radius, not {self.repulsion_radius:g}, {self.alignment_radius:g}, "
                f"{self.attraction_radius:g}"
            )
        if self.speed + self.hop_speed > self.box:
            raise InputError("speed + hop_speed must not exceed box: one hop would cross the arena")


def _starting_disc(p: Hopper, draws: Draws) -> tuple[Floats, Array]:
    """Positions and tags of a disc that touches the left wall at mid-height."""
    radius = math.sqrt(draws.n / (math.pi * p.density))
    if 2 * radius > p.box:
        raise InputError(
            f"{draws.n:,} hoppers at density {p.density:g} make a disc {2 * radius:.4g} m wide, "
            f"which does not fit in box = {p.box:g}. Raise box or density."
        )
    group_size = min(math.ceil(_TAGGED_SHARE * draws.n), draws.n // 4)
    tag = np.zeros(draws.shape, np.int32)
    tag[:, : 3 * group_size] = np.repeat([Tag.FRONT, Tag.MIDDLE, Tag.BACK], group_size)

    uniform = draws.uniform(Stream.START_POSITION)
    offset = in_disc(radius, uniform)
    offset[tag == Tag.MIDDLE] *= 0.05
    for rim_tag, centre_angle in ((Tag.FRONT, 0.0), (Tag.BACK, math.pi)):
        outward, along = uniform[:2, tag == rim_tag]
        distance = radius * np.sqrt(0.95**2 + (1 - 0.95**2) * outward)
        angle = centre_angle + (2 * along - 1) * math.pi / 15
        offset[tag == rim_tag] = distance[:, None] * direction(angle)
    return np.clip(offset + [radius, p.box / 2], 0, p.box), tag


_NO_PAUSES = {"pause_time": 0, "resume_probability": 1.0}


class HopperModel(Model[Hopper]):
    name = "hopper"
    title = "Marching bands of locust nymphs"
    source = "Bach (2018), after Buhl"
    parameters = Hopper
    presets: ClassVar[Presets] = {
        "frontal": {},
        "columnar": {"alignment": 1.0, "attraction": 0.001, **_NO_PAUSES},
        "classic": {"crowded_hop_probability": 0.0, **_NO_PAUSES},
    }
    fields: ClassVar = {
        "position": POSITION,
        "heading": HEADING,
        "timer": Field("integer"),
        "crowded": Field("flag"),
        "tag": Field("integer"),
    }
    measures: ClassVar = {
        "polarization": "|sum of headings| / N",
        "marching_fraction": "Share of agents whose timer is above 0",
        "crowded_fraction": "Share with someone in the repulsion zone",
        "centre_x": "Centroid, m",
        "centre_y": "Centroid, m",
        "area": "Occupied cells of twice the attraction radius, m²",
        "length": "Extent of cells with over 5 agents, along the mean heading, m",
        "width": "The same across it, m",
        "elongation": "length / width",
        "perimeter_to_area": "Of the cells with over 5 agents, 1/m",
    }
    default_n = 4096
    body_length = 0.02
    bench_sizes = (128, 2048, 131_072)
    bench_agent_steps = 2560
    float32_note = (
        "In float32, a hopper 300 m from the origin has each 2.5 mm step rounded to the nearest "
        "0.03 mm. Use float64 if single tracks matter."
    )

    def start(self, p: Hopper, draws: Draws, given: State) -> State:
        if "position" in given:
            position, tag = given["position"], np.zeros(draws.shape, np.int32)
            if position.min() < 0 or position.max() > max(p.box, float(np.float32(p.box))):
                raise InputError(f"position has agents outside the walls at 0 and box = {p.box:g}")
        else:
            position, tag = _starting_disc(p, draws)
        ahead = np.array([1.0, 0.0])
        stray = direction(2 * np.pi * draws.uniform(Stream.START_HEADING)[0])
        phase = draws.uniform(Stream.START_TIMER)[0]
        return {
            "position": position,
            "heading": unit((1 - p.noise) * ahead + p.noise * stray, otherwise=ahead),
            "timer": np.floor(phase * (p.march_time + p.pause_time + 1)) - p.pause_time,
            "crowded": np.zeros(draws.shape, bool),
            "tag": tag,
        } | given

    def arena(self, p: Hopper) -> Array:
        return np.array([[0, 0], [p.box, p.box]])

    def reach(self, p: Hopper) -> float:
        sight = p.attraction_radius if p.attraction else p.alignment_radius
        return sight + 2 * (p.speed + p.hop_speed)  # both move before they look

    def without_effect(self, p: Hopper, n: int, given: Container[str]) -> dict[str, str]:
        chances, weights = (
            "hop_probability crowded_hop_probability",
            "repulsion alignment attraction",
        )
        is_lower = 0 < p.crowded_hop_probability < p.hop_probability
        return reasons(
            (
                "position" in given,
                "density",
                "it is that of the starting disc, and the agents are placed",
            ),
            (not p.hop_speed, chances, "hop_speed is 0"),
            (not (p.hop_probability or p.crowded_hop_probability), "hop_speed", "nobody hops"),
            (is_lower, "crowded_hop_probability", "hop_probability is larger"),
            (p.inertia == 1, f"{weights} alignment_radius occlusion zone_sum", "inertia is 1"),
            (not p.attraction, "occlusion", "attraction is 0"),
            (not (p.alignment or p.attraction), "alignment_radius", "both its zones have weight 0"),
            (
                sum(map(bool, (p.repulsion, p.alignment, p.attraction))) < 2,
                "zone_sum",
                "no two zones are ever added",
            ),
        )

    def measure(self, state: State, p: Hopper) -> Measures:
        centre_x, centre_y = state["position"].mean(axis=0)
        return {
            "polarization": float(polarization(state["heading"])),
            "marching_fraction": float(np.mean(state["timer"] > 0)),
            "crowded_fraction": float(np.mean(state["crowded"])),
            "centre_x": float(centre_x),
            "centre_y": float(centre_y),
            **band_shape(state["position"], state["heading"], p.cell_side),
        }
