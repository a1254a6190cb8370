"""Sums of a smooth function of distance over all pairs in a plane, whose points are complex.

A large swarm is halved again and again. Two parts that are far apart for their sizes meet through
weights on Chebyshev nodes, so that a measure does not cost N² where the step does not.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from locust_bench.arrays import Array, Floats

EXACT_UP_TO = 16_384
_PAIRS_AT_ONCE = 1 << 18
_MOST_IN_A_PART = 160
_NODES = chebyshev.chebpts1(8)
_TO_NODES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))


class _Part:
    def __init__(self, points: Array) -> None:
        self.points, self.size = points, complex(np.ptp(points.real), np.ptp(points.imag))
        self.centre = complex(points.real.min(), points.imag.min()) + self.size / 2
        self.radius = abs(self.size) / 2
        self.is_whole = len(points) <= _MOST_IN_A_PART or not self.radius

    @cached_property
    def halves(self) -> list["_Part"]:
        along = self.points.real if self.size.real > self.size.imag else self.points.imag
        order = np.argpartition(along, len(along) // 2)
        return [_Part(self.points[each]) for each in np.split(order, [len(along) // 2])]

    @cached_property
    def itself(self) -> tuple[Array, Floats]:
        """Places and their weights."""
        if self.radius:
            return self.points, np.ones(len(self.points))
        return self.points[:1], np.array([float(len(self.points))])

    @cached_property
    def from_afar(self) -> tuple[Array, Floats]:
        if len(self.itself[0]) <= len(_NODES) ** 2:
            return self.itself
        offset, half = self.points - self.centre, self.size / 2
        x, y = (
            chebyshev.chebvander(along / (side or 1), len(_NODES) - 1) @ _TO_NODES
            for along, side in ((offset.real, half.real), (offset.imag, half.imag))
        )
        places = self.centre + half.real * _NODES[:, None] + 1j * half.imag * _NODES
        return places.ravel(), np.einsum("ki,kj->ij", x, y).ravel()


def half_sum(points: Array, term: Callable[[Floats], Floats], reach: float) -> float:
    """Over all ordered pairs, self terms included. Terms beyond `reach` need not be counted."""

    def between(a: _Part, b: _Part) -> float:
        apart, larger = abs(a.centre - b.centre), max(a.radius, b.radius)
        if apart - a.radius - b.radius > reach:
            return 0.0
        if apart > 2.5 * larger:
            (here, ours), (there, theirs) = a.from_afar, b.from_afar
        elif a.is_whole and b.is_whole:
            (here, ours), (there, theirs) = a.itself, b.itself
        else:
            a, b = (b, a) if a.is_whole or (b.radius > a.radius and not b.is_whole) else (a, b)
            return sum(between(half, b) for half in a.halves)
        return float(np.einsum("i,ij->j", ours, term(abs(here[:, None] - there))) @ theirs)

    def within(part: _Part) -> float:
        if part.is_whole:
            return between(part, part) / 2
        return sum(map(within, part.halves)) + between(*part.halves)

    return within(_Part(points)) if len(points) > EXACT_UP_TO else _pair_by_pair(points, term)


def _pair_by_pair(points: Array, term: Callable[[Floats], Floats]) -> float:
    rows, total = max(1, _PAIRS_AT_ONCE // len(points)), 0.0
    for first in range(0, len(points), rows):
        block, later = points[first : first + rows, None], points[first + rows :]
        total += term(abs(block - block.T)).sum() / 2 + term(abs(block - later)).sum()
    return float(total)
