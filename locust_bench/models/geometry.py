"""Vectors along the last axis, in open or periodic space. Results keep their argument's dtype."""

import numpy as np
from numpy.typing import ArrayLike

from locust_bench.arrays import Floats


def dot(a: Floats, b: Floats) -> Floats:
    # A loop over two or three components is several times faster than a reduction along them.
    total = a[..., 0] * b[..., 0]
    for axis in range(1, a.shape[-1]):
        total = total + a[..., axis] * b[..., axis]
    return total


def norm(vector: Floats) -> Floats:
    return np.sqrt(dot(vector, vector))


def unit(vector: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """The vector's direction, or `otherwise` where it is zero."""
    length = norm(vector)[..., None]
    return np.where(length == 0, otherwise, vector / np.where(length == 0, 1, length))


def direction(angle: Floats) -> Floats:
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def rotated(vector: Floats, angle: Floats) -> Floats:
    x, y, cos, sin = vector[..., 0], vector[..., 1], np.cos(angle), np.sin(angle)
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def in_disc(radius: float, draws: Floats) -> Floats:
    """Points uniform in a disc about the origin, from two uniform draws each."""
    return radius * np.sqrt(draws[0])[..., None] * direction(2 * np.pi * draws[1])


def minimum_image(displacement: Floats, period: ArrayLike) -> Floats:
    """The shortest equivalent displacement. An axis of period 0 is open."""
    length = np.asarray(period, displacement.dtype)
    if not length.any():
        return displacement
    return displacement - length * np.rint(displacement / np.where(length > 0, length, np.inf))


def wrapped(position: Floats, period: ArrayLike) -> Floats:
    """The position within [0, period) on each periodic axis."""
    length = np.asarray(period, position.dtype)
    inside = np.mod(position, np.where(length > 0, length, 1))
    # A tiny negative number plus the period rounds to the period itself.
    return np.where(length > 0, np.where(inside == length, 0, inside), position)


def polarization(heading: Floats) -> Floats:
    """|sum of headings| / N, over the agent axis."""
    return np.minimum(norm(heading.mean(axis=-2)), 1)
