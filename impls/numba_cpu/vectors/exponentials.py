"""Powers, exp, log and tanh of any number. Infinity and NaN come out as they do in NumPy."""

import math

from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.vectors import maths
from locust_bench.impls.numba_cpu.vectors.lanes import Lanes
from locust_bench.impls.numba_cpu.vectors.masks import mask_bits
from locust_bench.impls.numba_cpu.vectors.maths import exp2, lesser, series
from locust_bench.impls.numba_cpu.vectors.simd import (
    absolute,
    add_to_exponent,
    cast,
    exponent_of,
    floor,
    is_single,
    sqrt,
    where,
)

_LOG2_E, _LN_2 = math.log2(math.e), math.log(2)
_ARTANH = tuple(1 / (2 * k + 1) for k in range(11))
_EXPM1 = tuple(1 / math.factorial(k + 1) for k in range(15))


@inlined
def exp(x: Lanes) -> Lanes:
    infinite = cast(128 if is_single(x) else 1024, x)
    return exp2(lesser(infinite, x * _LOG2_E))


@inlined
def log(x: Lanes) -> Lanes:
    is_tiny = x < 2.0**-100
    normal = where(is_tiny, x * 2.0**64, x)
    exponent = exponent_of(normal * math.sqrt(0.5)) + 1
    near_one = add_to_exponent(
        normal, (1.5 * 2.0**23 if is_single(x) else 1.5 * 2.0**52) - exponent
    )
    ratio = (near_one - 1) / (near_one + 1)
    value = where(is_tiny, exponent - 64, exponent) * _LN_2
    value += 2 * ratio * series(ratio * ratio, _ARTANH, 5)
    otherwise = where(x == 0, -math.inf, where(x < 0, math.nan, x))
    return where((x > 0) & (x < math.inf), value, otherwise)


@inlined
def tanh(x: Lanes) -> Lanes:
    y = -2 * absolute(x)
    less_one = where(y > -0.5, y * series(y, _EXPM1, 8), exp2(y * _LOG2_E) - 1)
    size = -less_one / (2 + less_one)
    return where(x < 0, -size, size)


@inlined
def multiplied(base: Lanes, exponent: Lanes) -> Lanes:
    """A power by repeated squaring, for a finite exponent that is whole or has a half."""
    left, product = floor(absolute(exponent)), cast(1, base)
    if not mask_bits(exponent != 0):
        return product
    if mask_bits(left < absolute(exponent)):
        product = where(left < absolute(exponent), sqrt(base), 1)
    while mask_bits(left > 0):
        half = floor(0.5 * left)
        product = where(left > 2 * half, product * base, product)
        base, left = base * base, half
    return where(exponent < 0, 1 / product, product)


@inlined
def by_logarithm(base: Lanes, exponent: Lanes) -> Lanes:
    """A power of a base that is not negative. An exponent of 0 costs nothing."""
    if not mask_bits(exponent != 0):
        return cast(1, base)
    return where(exponent == 0, 1, exp(exponent * log(base)))


@inlined
def rsqrt(x: Lanes) -> Lanes:
    return where(x == 0, cast(math.inf, x), maths.rsqrt(x))
