"""An oracle for vision that knows nothing of corners or arcs: it asks what rays hit.

It shares no geometry with any backend. The eye is at the origin, and outside every body.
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


def _hits(centre: Floats, heading: Floats, aspect: float, rays: Floats) -> Mask:
    """Whether each ray, a row of them for each body, is ever inside both of its body's slabs."""
    enters, leaves = np.zeros(rays.shape), np.full(rays.shape, np.inf)
    for axis, half in ((heading, 0.5), (heading + np.pi / 2, 0.5 / aspect)):
        middle = centre[:, 0] * np.cos(axis) + centre[:, 1] * np.sin(axis)
        rate = np.cos(rays - axis[:, None])
        crossings = [(middle + side)[:, None] / rate for side in (-half, half)]
        enters = np.maximum(enters, np.minimum(*crossings))
        leaves = np.minimum(leaves, np.maximum(*crossings))
    return enters <= leaves


def _edges(centre: Floats, heading: Floats, aspect: float) -> Floats:
    """Every angle at which a ray starts or stops hitting some body, by bisection."""
    hit = _hits(centre, heading, aspect, np.tile(_COARSE_RAYS, (len(centre), 1)))
    body, ray = np.nonzero(hit[:, 1:] != hit[:, :-1])
    low, high = _COARSE_RAYS[ray], _COARSE_RAYS[ray + 1]
    for _ in range(50):
        middle = (low + high) / 2
        as_low = _hits(centre[body], heading[body], aspect, middle[:, None])[:, 0] == hit[body, ray]
        low, high = np.where(as_low, middle, low), np.where(as_low, high, middle)
    return np.sort(low)


def glimpses(centre: Floats, heading: Floats, aspect: float) -> list[Glimpse]:
    """Of bodies given nearest first, with their headings as angles."""
    edges = _edges(centre, heading, aspect)
    widths = np.diff(edges, append=edges[0] + 2 * np.pi)
    hit = _hits(centre, heading, aspect, np.tile(edges + widths / 2, (len(centre), 1)))
    found = []
    for body, own in enumerate(hit):
        visible, pieces = own & ~hit[:body].any(axis=0), [(0.0, 0.0)]
        for first in np.flatnonzero(visible & ~np.roll(visible, 1)):
            length = np.roll(visible, -first).argmin()
            width = np.roll(widths, -first)[:length].sum()
            pieces.append((width, edges[first] + width / 2))
        found.append(Glimpse(widths[own].sum(), *max(pieces), covered=bool((own != visible).any())))
    return found
