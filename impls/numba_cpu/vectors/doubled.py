"""Vectors of twice the length, which do the work of two turns of a loop side by side.

A pair's arithmetic is one long chain, in which each instruction waits for the last. A CPU looks
too little ahead to overlap many such chains by itself.
"""

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.memory import broadcast
from locust_bench.impls.numba_cpu.vectors.permuting import halves, joined


@inlined
def twice(vector: Lanes) -> Lanes:
    return joined(vector, vector)


@inlined
def two(table: Array, row: int, a: int, b: int) -> Lanes:
    """Column a throughout the first half, and column b throughout the second."""
    return joined(broadcast(table, row, a), broadcast(table, row, b))


@inlined
def folded(vector: Lanes) -> Lanes:
    low, high = halves(vector)
    return low + high
