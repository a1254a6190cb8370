"""Vectors in the plane, as pairs. In a table, a vector takes consecutive rows."""

import math
from typing import TypeAlias

from numba.cuda import libdevice

from locust_bench.arrays import Array

from . import real
from .common import ONE, TWO, ZERO, Team, helper, index, team_sum

Vec2: TypeAlias = tuple[float, float]

NOTHING = (ZERO, ZERO)
_SINGLE = real(0).itemsize == 4
_TWENTY_BITS, _NAN = real(2**20), real(math.nan)
_ROUNDING = real(2.0**-22 if _SINGLE else 2.0**-51)

rsqrt, _sincospi, floor, rint, _fma = (
    getattr(libdevice, name + "f" * _SINGLE)
    for name in ("rsqrt", "sincospi", "floor", "rint", "fma")
)


@helper
def vec2(table: Array, row: int, column: int) -> Vec2:
    return table[row, index(column)], table[row + 1, index(column)]


@helper
def store(table: Array, row: int, column: int, a: Vec2) -> None:
    table[row, column], table[row + 1, column] = a


@helper
def add(a: Vec2, b: Vec2) -> Vec2:
    return a[0] + b[0], a[1] + b[1]


@helper
def minus(a: Vec2, b: Vec2) -> Vec2:
    return a[0] - b[0], a[1] - b[1]


@helper
def times(factor: float, a: Vec2) -> Vec2:
    return factor * a[0], factor * a[1]


@helper
def dot(a: Vec2, b: Vec2) -> float:
    return a[0] * b[0] + a[1] * b[1]


@helper
def cross(a: Vec2, b: Vec2) -> float:
    return a[0] * b[1] - a[1] * b[0]


@helper
def sum_over(team: Team, a: Vec2) -> Vec2:
    return team_sum(team, a[0]), team_sum(team, a[1])


@helper
def inverse_length(squared: float) -> float:
    """0 for the zero vector, which makes unit(0) = 0."""
    return ZERO if squared == ZERO else rsqrt(squared)


@helper
def cancels(squared: float, terms: float) -> bool:
    """rsqrt is inexact, so opposite neighbours leave a trace that must not become a full pull."""
    rounding = (real(terms) + TWO) * _ROUNDING
    return squared < rounding * rounding


@helper
def unit(a: Vec2) -> Vec2:
    return times(inverse_length(dot(a, a)), a)


@helper
def unit_or(a: Vec2, otherwise: Vec2) -> Vec2:
    return otherwise if dot(a, a) == ZERO else unit(a)


@helper
def direction(turns: float) -> Vec2:
    """Angles in whole turns need no reduction by π, whose slow path works in float64."""
    sin, cos = _sincospi(TWO * turns)
    return cos, sin


@helper
def rotated(a: Vec2, by: Vec2) -> Vec2:
    """`a` turned by the angle of the unit vector `by`."""
    return by[0] * a[0] - by[1] * a[1], by[1] * a[0] + by[0] * a[1]


@helper
def shortest(d: float, period: float) -> float:
    """The minimum image along one axis. An axis of period 0 is open."""
    return d if period == ZERO else d - period * rint(d * (ONE / period))


@helper
def displacement(start: Vec2, end: Vec2, period: Vec2) -> Vec2:
    return shortest(end[0] - start[0], period[0]), shortest(end[1] - start[1], period[1])


@helper
def fmod(a: float, b: float) -> float:
    """With the sign of a, 20 bits of the quotient at a time. CUDA's own is a costly call."""
    rest, size = abs(a), abs(b)
    if not size > ZERO:
        return _NAN
    while rest >= size:
        step = size
        while step * _TWENTY_BITS < rest:
            step *= _TWENTY_BITS
        rest = _fma(-floor(rest / step), step, rest)
        rest = rest + step if rest < ZERO else rest
    return -rest if a < ZERO else rest


@helper
def inside(x: float, period: float) -> float:
    if period == ZERO:
        return x
    if abs(x) > TWO * period:
        x = fmod(x, period)
    x -= period * floor(x / period)
    x = x + period if x < ZERO else x
    return ZERO if x >= period else x


@helper
def wrapped(a: Vec2, period: Vec2) -> Vec2:
    return inside(a[0], period[0]), inside(a[1], period[1])
