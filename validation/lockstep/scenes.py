"""Arrangements that have broken neighbour searches, for any model that has one."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Floats

_CROWD = 260  # enough that no backend falls back on trying all pairs


@dataclass(frozen=True)
class Scene:
    label: str
    box: float
    radius: float
    position: Floats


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
