"""One frame of a swarm: each agent with its heading, or a map of density."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, NullFormatter

from locust_bench.arrays import Array

_UNCROPPED_SHARE = 0.998


def flattest_view(position: Array, heading: Array) -> tuple[Array, Array]:
    """A 3-D group about its centre, in the plane in which it moves most."""
    centred = position - position.mean(axis=0)
    plane = np.linalg.svd(heading, full_matrices=False)[2][:2].T
    return centred @ plane, heading @ plane


def draw_arrows(axes: Any, position: Array, heading: Array, length: float) -> None:
    """The colour of each also shows its direction."""
    (x, y), (u, v) = position.T[:2], heading.T[:2]
    shape = {
        "units": "xy",
        "width": length / 8,
        "headwidth": 3.5,
        "headlength": 4,
        "headaxislength": 3.5,
    }
    axes.quiver(
        x,
        y,
        u,
        v,
        np.arctan2(v, u),
        cmap="hsv",
        clim=(-np.pi, np.pi),
        pivot="middle",
        angles="xy",
        scale_units="xy",
        scale=1 / length,
        edgecolor="0.25",
        linewidth=0.2,
        **shape,
    )


def draw_density(
    axes: Any,
    counts: Array,
    corner: Any,
    side: float,
    cropped: bool = False,
    colour_bar: bool = True,
    densest: float | None = None,
) -> None:
    """`counts` is indexed by x and then y. `cropped` leaves out the furthest stragglers."""
    density, lowest = np.ma.masked_equal(counts.T, 0) / side**2, 1 / side**2
    extent = (
        corner[0],
        corner[0] + side * len(counts),
        corner[1],
        corner[1] + side * counts.shape[1],
    )
    scale = LogNorm(lowest, max(densest or density.max(), 2 * lowest))
    image = axes.imshow(
        density,
        origin="lower",
        extent=extent,
        norm=scale,
        cmap="inferno_r",
        interpolation="nearest",
    )
    if colour_bar:
        bar = axes.figure.colorbar(image, ax=axes, label="agents per unit area", shrink=0.8)
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    if cropped:
        tails = np.array([1 - _UNCROPPED_SHARE, _UNCROPPED_SHARE]) * counts.sum()
        ends = [np.searchsorted(counts.sum(axis=1 - k).cumsum(), tails) + [-1, 2] for k in (0, 1)]
        half = 1.1 * side * np.ptp(ends, axis=1).max() / 2
        x, y = corner + side * np.mean(ends, axis=1)
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
