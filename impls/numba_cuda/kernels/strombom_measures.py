"""What Strömbom's stopping rules watch, written to a log that holds their window of steps."""

import math
from typing import Any, TypeAlias

from numba import cuda

from locust_bench.arrays import Array
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK

from . import real
from .common import HALF, ONE, TWO, ZERO, Struct, helper, step_of, this_agent

POSITION, HEADING, FIELDS = 0, 2, 4

Summary: TypeAlias = Any
"""Of some agents, along one axis: the sum of their headings, their least and greatest positions,
and the same with half the box shifted, which gives the range across its edge."""


@helper
def _merged(a: Summary, b: Summary) -> Summary:
    return a[0] + b[0], min(a[1], b[1]), max(a[2], b[2]), min(a[3], b[3]), max(a[4], b[4])


@helper
def summary(swarm: Array, axis: int, first: int, n: int, stride: int, box: float) -> Summary:
    found = ZERO, box, ZERO, TWO * box, ZERO
    for k in range(first, n, stride):
        x = swarm[POSITION + axis, k]
        shifted = x + box if x < HALF * box else x
        found = _merged(found, (swarm[HEADING + axis, k], x, x, shifted, shifted))
    return found


@helper
def _span(a: Summary, box: float) -> float:
    return min(a[2] - a[1], a[4] - a[3]) / box


@helper
def write_log(entry: Array, x: Summary, y: Summary, n: int, box: float) -> None:
    entry[0] = min(math.sqrt(x[0] * x[0] + y[0] * y[0]) / real(n), ONE)
    entry[1] = _span(x, box) * _span(y, box)


@helper
def _keep(place: Array, a: Summary) -> None:
    place[0], place[1], place[2], place[3], place[4] = a


@cuda.jit
def log_measures(
    run: Struct, schedule: Array, blown: Array, p: Struct, reals: Array, log: Array
) -> None:
    """One block for each replicate of a large swarm."""
    parts = cuda.shared.array((2, LARGEST_BLOCK, 5), real)
    (row, own, _, _), half = this_agent(run, schedule, blown), LARGEST_BLOCK // 2
    for axis in range(2):
        _keep(parts[axis, own], summary(reals[row], axis, own, run.n, LARGEST_BLOCK, p.box))
    while half:
        cuda.syncthreads()
        for axis in range(2 if own < half else 0):
            _keep(parts[axis, own], _merged(parts[axis, own], parts[axis, own + half]))
        half >>= 1
    if own == 0:
        entry = log[row, step_of(run, schedule) % p.window]
        write_log(entry, parts[0, 0], parts[1, 0], run.n, p.box)
