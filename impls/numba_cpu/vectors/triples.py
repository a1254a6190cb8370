"""Vectors in three dimensions, as tuples of lanes. In a table, a triple takes three rows."""

from typing import TypeAlias

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.vectors import memory
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.maths import inverse_length
from locust_bench.impls.numba_cpu.vectors.permuting import pick
from locust_bench.impls.numba_cpu.vectors.simd import where

Triple: TypeAlias = tuple[Lanes, Lanes, Lanes]


@inlined
def load(table: Array, row: int, first: int) -> Triple:
    return (
        memory.load(table, row, first),
        memory.load(table, row + 1, first),
        memory.load(table, row + 2, first),
    )


@inlined
def broadcast(table: Array, row: int, column: int) -> Triple:
    x, y = memory.broadcast(table, row, column), memory.broadcast(table, row + 1, column)
    return x, y, memory.broadcast(table, row + 2, column)


@inlined
def store(table: Array, row: int, first: int, vector: Triple, count: int) -> None:
    for axis in range(3):
        memory.store(table, row + axis, first, vector[axis], count)


@inlined
def dot(a: Triple, b: Triple) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def scaled(factor: Lanes, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inlined
def plus(a: Triple, factor: Lanes, b: Triple) -> Triple:
    """a + factor × b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inlined
def minus(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def either(mask: Lanes, a: Triple, b: Triple) -> Triple:
    return where(mask, a[0], b[0]), where(mask, a[1], b[1]), where(mask, a[2], b[2])


@inlined
def picked(a: Triple, lanes: Lanes) -> Triple:
    return pick(a[0], lanes), pick(a[1], lanes), pick(a[2], lanes)


@inlined
def unit(a: Triple) -> Triple:
    return scaled(inverse_length(dot(a, a)), a)


@inlined
def across(a: Triple, axis: Triple) -> Triple:
    """The part of `a` at right angles to a unit axis."""
    return plus(a, -dot(a, axis), axis)
