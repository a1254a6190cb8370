"""What an eye at the origin sees of rectangles. Points and directions are complex numbers."""

from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Array, Floats, Indices, Mask
from locust_bench.impls.numpy_cpu.probing import inexact
from locust_bench.models.vision import NARROWEST_PIECE

_OVERLAPS_AT_ONCE = 1 << 15
_ANGLE_ERROR = 4
"""In eps, however small the angle: it is added to others of up to π, whose last place is 2."""


@dataclass(frozen=True)
class Arcs:
    """Parts of the horizon, each anticlockwise from `start` and at most π wide."""

    start: Floats
    width: Floats

    @property
    def middle(self) -> Floats:
        return self.start + self.width / 2


def angle_of(point: Array) -> Floats:
    return np.where(point == 0, 0, inexact(np.angle(point), _ANGLE_ERROR))


def wrapped_angle(angle: Floats) -> Floats:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def outlines(centre: Array, heading: Array, aspect: float) -> Arcs:
    """The arc of each body; from inside a body, the arc of its wider diagonal."""
    angles, eye = _corners(centre, heading, aspect), -centre * heading.conj()
    inside = (abs(eye.real) <= 0.5) & (abs(eye.imag) <= 0.5 / aspect)
    diagonal = np.where(eye.real * eye.imag >= 0, angles[0::2], angles[1::2])
    return _spanning(centre, np.where(inside, np.tile(diagonal, (2, 1)), angles))


def diagonals(centre: Array, heading: Array, aspect: float, apart: Array) -> Arcs:
    """The arc of the diagonal from the front corner on the side of an eye that is `apart` away."""
    angles, on_its_left = _corners(centre, heading, aspect), (apart * heading.conj()).imag < 0
    return _spanning(centre, np.where(on_its_left, angles[0::2], angles[1::2]))


def _corners(centre: Array, heading: Array, aspect: float) -> Floats:
    """Front left and right, then their opposites, as angles from the line of sight: none wraps."""
    front = np.array([0.5 + 0.5j / aspect, 0.5 - 0.5j / aspect], centre.dtype)
    corners = np.concatenate([front, -front])[:, None]
    return angle_of((centre + corners * heading) * centre.conj())


def _spanning(centre: Array, angles: Floats) -> Arcs:
    width = np.where(centre == 0, np.pi, np.ptp(angles, axis=0))
    return Arcs(angle_of(centre) + angles.min(axis=0), np.where(width < NARROWEST_PIECE, 0, width))


def widest_pieces(arcs: Arcs, opaque: Mask, rank: Indices) -> tuple[Arcs, Mask]:
    """Each arc's widest piece that nothing nearer covers, and whether any of it is covered.

    The `rank[k]` arcs just before arc k are the nearer ones that the same eye sees.
    """
    start, width, covered = arcs.start.copy(), arcs.width.copy(), np.zeros(len(rank), bool)
    behind = np.flatnonzero(rank)
    at_once = max(1, _OVERLAPS_AT_ONCE // rank.max(initial=1))
    for first in range(0, len(behind), at_once):
        own = behind[first : first + at_once]
        steps_back = np.arange(1, rank[own].max() + 1)
        nearer, whole = np.maximum(own[:, None] - steps_back, 0), arcs.width[own, None]
        begins = wrapped_angle(arcs.start[nearer] - arcs.start[own, None])
        ends = begins + arcs.width[nearer]
        covers = (steps_back <= rank[own, None]) & opaque[nearer] & (begins < whole) & (ends > 0)

        # In order of beginning, a gap runs from the furthest end so far to the next beginning.
        spans = np.where(covers, [begins, ends], whole)
        begins, ends = np.take_along_axis(spans, np.argsort(spans[:1]), axis=-1)
        gap_starts = np.maximum.accumulate(np.hstack([0 * whole, ends]), axis=1)
        gaps = np.hstack([begins, whole]) - gap_starts
        widest = np.arange(len(own)), gaps.argmax(axis=1)
        start[own] += gap_starts[widest]
        width[own], covered[own] = gaps[widest], covers.any(axis=1)
    return Arcs(start, np.where(covered & (width < NARROWEST_PIECE), 0, width)), covered
