"""Vectors along the last axis, in open or periodic space. Results keep their argument's dtype."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from locust_bench.arrays import Floats


def dot(a: Floats, b: Floats) -> Floats:
    """The dot product of the vectors ``a`` and ``b``."""
    # A loop over two or three components is several times faster than a reduction along them.
    total = a[..., 0] * b[..., 0]
    for axis in range(1, a.shape[-1]):
        total = total + a[..., axis] * b[..., axis]
    return total


def norm(vector: Floats) -> Floats:
    """The length of each ``vector``."""
    return np.sqrt(dot(vector, vector))


def unit(vector: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """The direction of each ``vector``, or ``otherwise`` where it is zero."""
    length = norm(vector)[..., None]
    return np.where(length == 0, otherwise, vector / np.where(length == 0, 1, length))


def direction(angle: Floats) -> Floats:
    """The unit vector in the plane at each ``angle``, in radians from the x axis."""
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def rotated(vector: Floats, angle: Floats) -> Floats:
    """Each ``vector`` in the plane, turned anticlockwise by its ``angle`` in radians."""
    x, y, cos, sin = vector[..., 0], vector[..., 1], np.cos(angle), np.sin(angle)
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def in_disc(radius: float, draws: Floats) -> Floats:
    """Points uniform in a disc about the origin, from two uniform draws each."""
    return radius * np.sqrt(draws[0])[..., None] * direction(2 * np.pi * draws[1])


def on_sphere(draws: Floats) -> Floats:
    """Uniform unit vectors in three dimensions, from the first two rows of uniform ``draws``."""
    ring = 2 * np.sqrt(draws[0] * (1 - draws[0]))[..., None] * direction(2 * np.pi * draws[1])
    return np.concatenate([ring, 1 - 2 * draws[0][..., None]], axis=-1)


def minimum_image(displacement: Floats, period: ArrayLike) -> Floats:
    """The shortest equivalent of each ``displacement``. An axis whose ``period`` is 0 is open."""
    if not isinstance(period, float | int):
        return _axis_by_axis(minimum_image, displacement, period)
    return displacement - period * np.rint(displacement / period) if period else displacement


def wrapped(position: Floats, period: ArrayLike) -> Floats:
    """Each ``position`` within [0, ``period``), on every axis whose period is not 0."""
    if not isinstance(period, float | int):
        return _axis_by_axis(wrapped, position, period)
    if not period:
        return position
    inside = position % period
    return np.where(inside == period, 0, inside)  # a tiny negative number rounds up to the period


def _axis_by_axis(
    rule: Callable[[Floats, float], Floats], vectors: Floats, period: ArrayLike
) -> Floats:
    lengths = np.broadcast_to(period, vectors.shape[-1]).tolist()
    if len(set(lengths)) == 1:
        return rule(vectors, lengths[0])
    return np.stack([rule(vectors[..., k], length) for k, length in enumerate(lengths)], axis=-1)


def polarization(heading: Floats) -> Floats:
    """|sum of headings| / N, over the agent axis."""
    return np.minimum(norm(heading.mean(axis=-2)), 1)
