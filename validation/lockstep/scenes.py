"""Arrangements that have broken neighbour searches, for any model that has one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.geometry import unit
from locust_bench.validation.lockstep.cases import Run

FEW = 16
_CROWD = 260  # enough that no backend falls back on trying all pairs


@dataclass(frozen=True)
class Scene:
    label: str
    box: float
    radius: float
    position: Floats
    sampled: bool = False

    def run(self, params: Mapping[str, object], **fields: Floats) -> Run:
        state = {"position": self.position, **fields}
        return Run(params=params, state=state, label=self.label, sampled=self.sampled)


def lattice(n: int, spacing: float, dimensions: int = 2) -> Floats:
    """Places that keep a known distance from each other, and half of it from the origin."""
    side = math.ceil(n ** (1 / dimensions) - 1e-9)
    return spacing * (np.stack(np.unravel_index(np.arange(n), [side] * dimensions), axis=-1) + 0.5)


def awkward_scenes(dimensions: int = 2) -> Iterator[Scene]:
    random = np.random.default_rng(0)

    def scattered(side: float, count: int = _CROWD) -> Floats:
        return random.uniform(0, side, (count, dimensions))

    for cells, box in ((1, 1.5), (2, 2.5), (3, 3.5)):
        yield Scene(f"a box of {cells} cells", box, 1, scattered(box))
    yield Scene("a radius that does not divide the box", 105, 10, scattered(105))

    for box, radius in ((1, 0.05), (7, 1.75), (10, 1)):
        just_inside = [np.nextafter(kind(box), kind(0)) for kind in (np.float32, np.float64)]
        edges = [0, box / 2, *just_inside, *np.arange(radius, box - radius / 2, radius)]
        position = scattered(box)
        axes = random.integers(0, dimensions, _CROWD)
        position[np.arange(_CROWD), axes] = np.resize(edges, _CROWD)
        yield Scene(f"agents on cell edges, box {box}", box, radius, position)

    yield Scene("one agent", 10, 1, scattered(10, 1))
    yield Scene("two at one point", 10, 1, scattered(10, 1).repeat(2, axis=0))
    yield Scene("many pairs at one point", 10, 1, scattered(10, _CROWD // 2).repeat(2, axis=0))
    yield Scene("all in one cell", 50, 1, 20.1 + scattered(0.8))
    far_apart = scattered(8) + 2**15 * (np.arange(_CROWD) % 2)[:, None]
    yield Scene("two clusters far apart", 2**16, 1, far_apart)

    first = 2 + scattered(36, _CROWD // 2)
    apart = np.geomspace(1e-3, 1.5, len(first))[:, None] * unit(random.normal(size=first.shape))
    yield Scene("pairs at every distance", 40, 1, np.vstack([first, first + apart]))


def crowds(dimensions: int = 2, n: int = 2311) -> Iterator[Scene]:
    """The first and last agents see all the others, who surround them and so see only a third."""
    random = np.random.default_rng(0)
    position = random.uniform(0.93, 0.96, (n, 1)) * unit(random.normal(size=(n, dimensions)))
    position[0] *= 0.04
    position[-1] = -position[0]
    yield Scene("a crowd", 4, 1, 2 + position, sampled=True)
