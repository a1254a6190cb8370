"""What strombom's stopping rules watch, measured without leaving the compiled loop."""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.kernel import Params, Swarm
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.impls.numba_cpu.vectors.maths import greater, lesser
from locust_bench.impls.numba_cpu.vectors.memory import load
from locust_bench.impls.numba_cpu.vectors.simd import (
    cast,
    greatest,
    lane_numbers,
    least,
    total,
    where,
)

X, Y, HEADING_X, HEADING_Y = range(4)


@inlined
def _span(swarm: Swarm, axis: int, box: float) -> float:
    """The range along one axis as a share of the box, across the edge if that is shorter."""
    low = low_of_upper_half = cast(np.inf, swarm.real)
    high = high_of_lower_half = -low
    for first in range(0, swarm.n, LANES):
        present = lane_numbers() < swarm.n - first
        x = where(present, load(swarm.real, axis, first), swarm.real[axis, 0])
        low, high = lesser(low, x), greater(high, x)
        low_of_upper_half = lesser(low_of_upper_half, where(x >= box / 2, x, np.inf))
        high_of_lower_half = greater(high_of_lower_half, where(x < box / 2, x, -np.inf))
    across_the_edge = greatest(high_of_lower_half) + box - least(low_of_upper_half)
    return min(np.float64(greatest(high)) - least(low), abs(across_the_edge)) / box


@inlined
def log_measures(swarm: Swarm, p: Params, entry: Array) -> None:
    real, n = swarm.real, swarm.n
    sum_x = sum_y = 0.0
    for first in range(0, n, LANES):  # the padding is 0
        sum_x += total(load(real, HEADING_X, first))
        sum_y += total(load(real, HEADING_Y, first))
    entry[0] = min(np.sqrt(sum_x * sum_x + sum_y * sum_y) / n, 1.0)
    entry[1] = _span(swarm, X, p.box) * _span(swarm, Y, p.box)
