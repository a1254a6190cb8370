"""What the experiments with and without a ground share."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from locust_bench.arrays import Array
from locust_bench.models import MODELS
from locust_bench.models.topaz import Topaz


def params_of(preset: str) -> Topaz:
    return MODELS["topaz"].resolve(preset, {}, 100)


def spacing(position: Array) -> float:
    return float(np.median(cKDTree(position).query(position, 2)[0][:, 1]))


def void(position: Array) -> float:
    """The height of the lowest flier over the middle of the swarm, in spacings of the fliers."""
    fliers = position[position[:, 1] > 0]
    if len(fliers) < 3:
        return 0.0
    x, height = fliers.T
    central = abs(x - np.median(x)) <= np.ptp(x) / 4
    return float(height[central].min(initial=np.inf)) / spacing(fliers)


def draw_locusts(axes: Any, position: Array, title: str = "", ground: bool = False) -> None:
    landed = ground & (position[:, 1] == 0)
    axes.scatter(
        *position.T,
        s=6 if len(position) < 500 else 1.5,
        c=np.where(landed, "C1", "C0"),
        linewidths=0,
    )
    axes.set_title(title)
    axes.set_aspect("equal", adjustable="datalim")
    if ground:
        axes.axhline(0, color="0.5", linewidth=0.6, zorder=0)
