"""An oracle for vision that knows nothing of corners or arcs: it asks what rays hit.

It shares no geometry with any backend. The eye is at the origin, and outside every body. A
diagonal is a body with no width.
"""

from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Floats, Mask

_COARSE_RAYS = np.linspace(-np.pi, np.pi, 721)


@dataclass(frozen=True)
class Glimpse:
    """What the eye gets of one body."""

    whole_width: float
    piece_width: float
    piece_middle: float
    covered: bool


def _hits(centre: Floats, heading: Floats, halves: tuple[float, float], rays: Floats) -> Mask:
    """Whether each ray, a row of them for each body, is ever inside both of its body's slabs."""
    enters, leaves = np.zeros(rays.shape), np.full(rays.shape, np.inf)
    for axis, half in zip((heading, heading + np.pi / 2), halves, strict=True):
        middle = centre[:, 0] * np.cos(axis) + centre[:, 1] * np.sin(axis)
        rate = np.cos(rays - axis[:, None])
        crossings = [(middle + side)[:, None] / rate for side in (-half, half)]
        enters = np.maximum(enters, np.minimum(*crossings))
        leaves = np.minimum(leaves, np.maximum(*crossings))
    return enters <= leaves


def _edges(centre: Floats, heading: Floats, halves: tuple[float, float]) -> Floats:
    """Every angle at which a ray starts or stops hitting some body, by bisection."""
    coarse = np.sort([*_COARSE_RAYS, *np.arctan2(centre[:, 1], centre[:, 0])])  # so none is missed
    hit = _hits(centre, heading, halves, np.tile(coarse, (len(centre), 1)))
    body, ray = np.nonzero(hit[:, 1:] != hit[:, :-1])
    low, high = coarse[ray], coarse[ray + 1]
    for _ in range(50):
        middle = (low + high) / 2
        as_low = _hits(centre[body], heading[body], halves, middle[:, None])[:, 0] == hit[body, ray]
        low, high = np.where(as_low, middle, low), np.where(as_low, high, middle)
    return np.sort(low)


def glimpses(centre: Floats, heading: Floats, aspect: float) -> list[Glimpse]:
    """Of bodies given nearest first, with their headings as angles."""
    return _glimpses(centre, heading, (0.5, 0.5 / aspect))


def glimpses_of_diagonals(centre: Floats, heading: Floats, aspect: float) -> list[Glimpse]:
    """Each runs from the front corner on the eye's side."""
    side = np.sign(np.sin(np.arctan2(-centre[:, 1], -centre[:, 0]) - heading))
    slant = heading + side * np.arctan(1 / aspect)
    return _glimpses(centre, slant, (np.hypot(0.5, 0.5 / aspect), 0))


def _glimpses(centre: Floats, heading: Floats, halves: tuple[float, float]) -> list[Glimpse]:
    edges = _edges(centre, heading, halves)
    widths = np.diff(edges, append=edges[0] + 2 * np.pi)
    hit = _hits(centre, heading, halves, np.tile(edges + widths / 2, (len(centre), 1)))
    found = []
    for body, own in enumerate(hit):
        visible, pieces = own & ~hit[:body].any(axis=0), [(0.0, 0.0)]
        for first in np.flatnonzero(visible & ~np.roll(visible, 1)):
            length = np.roll(visible, -first).argmin()
            width = np.roll(widths, -first)[:length].sum()
            pieces.append((width, edges[first] + width / 2))
        found.append(Glimpse(widths[own].sum(), *max(pieces), covered=bool((own != visible).any())))
    return found
