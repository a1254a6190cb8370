"""The nodes of a box, and how a function is interpolated from its values at them."""

import functools
import math

import numpy as np

from locust_bench.arrays import Floats

ORDER = 8
"""Nodes along each axis. With fewer, a pull from one corner of a box is worse than float32."""
NODES = ORDER * ORDER
PLACES = ((1 - np.cos(np.linspace(0, np.pi, ORDER))) / 2).astype(np.float32).astype(np.float64)
"""Chebyshev's, as shares of a side. They include its ends, so that agents who are all on the
ground pull along it exactly: the least pull upwards would free them."""
OTHERS = np.array([np.delete(PLACES, k) for k in range(ORDER)])
SCALES = 1 / (PLACES[:, None] - OTHERS).prod(axis=1)


def spare_error(n: int) -> float:
    """What one short cut may cost, as a share of the sum of the pulls' sizes.

    It is a quarter of what adding up n terms rounds by in any case.
    """
    return (4 + math.sqrt(n) / 8) * 2.0**-23


def basis(places: Floats) -> Floats:
    """Lagrange's polynomials, with a row for each place and a column for each node."""
    return SCALES * (places[:, None, None] - OTHERS).prod(axis=2)


@functools.lru_cache(maxsize=64)
def widest_box(attraction: float, length: float, error: float) -> float:
    """The greatest power of two up to which every pull is interpolated within that error.

    It is tried on the nearest two boxes that may use their nodes, which have one between them.
    """
    trials = np.linspace(0, 1, 33)
    weights, side = basis(trials), 2.0 ** np.floor(np.log2(min(1, length)))

    def terms(places: Floats, side: float) -> Floats:
        distance = side * (2 + places[:, None] - places)
        return np.array([attraction * np.exp(-distance / length), np.exp(-distance)])

    def suits(side: float) -> bool:
        at_nodes, exact = terms(PLACES, side), terms(trials, side)
        off_by = abs(weights @ at_nodes @ weights.T - exact).sum(axis=0)
        return bool((off_by < error * exact.sum(axis=0)).all())

    while suits(2 * side):
        side *= 2
    return float(side)
