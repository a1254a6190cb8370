"""Elementary functions and plane geometry on vectors, accurate to a few units in the last place.

The C library's functions are scalar, so these reduce the argument and sum a short series instead.
"""

import math

from locust_bench.impls.numba_cpu.compiling import cpu_has, inlined, outlined
from locust_bench.impls.numba_cpu.vectors.lanes import HAS_MASK_REGISTERS, Lanes
from locust_bench.impls.numba_cpu.vectors.masks import mask_bits, rarely
from locust_bench.impls.numba_cpu.vectors.permuting import pick
from locust_bench.impls.numba_cpu.vectors.simd import (
    HAS_RSQRT_ESTIMATE,
    absolute,
    add_to_exponent,
    cast,
    floor,
    fused,
    is_single,
    lane_numbers,
    library_fmod,
    rint,
    rsqrt_estimate,
    sqrt,
    where,
)

_HAS_AVX = cpu_has("avx")
_EXP2 = tuple(math.log(2) ** k / math.factorial(k) for k in range(13))
_SIN = tuple((-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8))
_COS = tuple((-1) ** k * math.tau ** (2 * k) / math.factorial(2 * k) for k in range(9))
_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(19))


@inlined
def series(x: Lanes, coefficients: tuple[float, ...], terms_in_float32: int) -> Lanes:
    """The sum of coefficients[k] * x**k, cut short in float32."""
    terms = terms_in_float32 if is_single(x) else len(coefficients)
    result = cast(coefficients[terms - 1], x)
    for k in range(terms - 2, -1, -1):
        result = result * x + coefficients[k]
    return result


@inlined
def lesser(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inlined
def greater(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inlined
def add_where(mask: Lanes, total: Lanes, term: Lanes) -> Lanes:
    """The term must be finite in every lane, since it may be multiplied by 0 or 1."""
    if HAS_MASK_REGISTERS:
        return where(mask, total + term, total)
    return total + (cast(mask, total) * term if is_single(total) else where(mask, term, 0))


@inlined
def in_lane(vector: Lanes, lane: int) -> Lanes:
    """That lane's value, in every lane."""
    return pick(vector, cast(lane, lane_numbers()))


@inlined
def exp2(x: Lanes) -> Lanes:
    """2**x, if that is finite. It drops to 0 early, since subnormal numbers are very slow."""
    # Adding this rounds x to a whole number, and leaves that in the lowest bits.
    shift = cast(1.5 * 2.0**23 if is_single(x) else 1.5 * 2.0**52, x)
    shifted = x + shift
    value = add_to_exponent(series(x - (shifted - shift), _EXP2, 7), shifted)
    return where(x < (-100 if is_single(x) else -990), 0, value)


@inlined
def direction(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of an angle given in whole turns."""
    quarters = rint(4 * turns)
    rest = turns - 0.25 * quarters
    cos, sin = series(rest * rest, _COS, 5), rest * series(rest * rest, _SIN, 5)
    quadrant = quarters - 4 * floor(0.25 * quarters)
    odd = (quadrant == 1) | (quadrant == 3)
    cos, sin = where(odd, -sin, cos), where(odd, cos, sin)
    return where(quadrant >= 2, -cos, cos), where(quadrant >= 2, -sin, sin)


@inlined
def angle_of(x: Lanes, y: Lanes) -> Lanes:
    """atan2(y, x), and 0 for the zero vector."""
    steep = absolute(y) > absolute(x)
    low, high = absolute(where(steep, x, y)), absolute(where(steep, y, x))
    # Beyond π/8, measure from the diagonal instead, so that the series stays short.
    far = low > math.tan(math.pi / 8) * high
    slope = where(far, low - high, low) / where(far, low + high, high)
    angle = slope * series(slope * slope, _ARCTAN, 9) + math.pi / 4 * cast(far, x)
    angle = where(high == 0, 0, where(steep, math.pi / 2 - angle, angle))
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


@inlined
def quick_rsqrt(x: Lanes) -> Lanes:
    """AVX's estimate is of no use for a subnormal x, so this is for distances that are not tiny."""
    root = rsqrt_estimate(x)
    if is_single(x):  # each Newton step doubles the correct bits
        return _newton_step(x, root) if _HAS_AVX else root
    return _newton_step(x, _newton_step(x, root)) if HAS_RSQRT_ESTIMATE else root


@inlined
def _newton_step(x: Lanes, root: Lanes) -> Lanes:
    return root + (0.5 * root) * (1 - (x * root) * root)


@inlined
def rsqrt(x: Lanes) -> Lanes:
    return quick_rsqrt(x) if HAS_RSQRT_ESTIMATE else 1 / sqrt(x)


@inlined
def inverse_length(squared_length: Lanes) -> Lanes:
    """0 for the zero vector, which makes unit(0) = 0."""
    return where(squared_length == 0, 0, rsqrt(squared_length))


@inlined
def cancels(squared_length: Lanes, terms: Lanes) -> Lanes:
    """Whether a sum of that many unit vectors is only their rounding.

    `inverse_length` is inexact, so opposite neighbours leave a trace that would otherwise be
    normalised into a full-strength pull.
    """
    rounding = (terms + 2) * (2.0**-22 if is_single(squared_length) else 2.0**-51)
    return squared_length < rounding * rounding


@inlined
def unit(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    scale = inverse_length(x * x + y * y)
    return x * scale, y * scale


@inlined
def unit_or(x: Lanes, y: Lanes, old_x: Lanes, old_y: Lanes) -> tuple[Lanes, Lanes]:
    """The direction of (x, y), or the old direction where there is none."""
    scale = inverse_length(x * x + y * y)
    return where(scale == 0, old_x, x * scale), where(scale == 0, old_y, y * scale)


@inlined
def minimum_image(displacement: Lanes, period: float) -> Lanes:
    return displacement - period * rint(displacement * (1 / period))


@outlined
def _slow_fmod(a: Lanes, b: Lanes) -> Lanes:
    return library_fmod(a, b)


@inlined
def fmod(a: Lanes, b: Lanes) -> Lanes:
    """The exact remainder, with the sign of a."""
    size, unit_size = absolute(a), absolute(b)
    times = floor(size / unit_size)
    if mask_bits((times > (2.0**22 if is_single(a) else 2.0**51)) | (unit_size == math.inf)):
        return _slow_fmod(a, b)
    rest = fused(-times, unit_size, size)
    rest = where(rest < 0, rest + unit_size, rest)  # the quotient was rounded up to a whole number
    return where(a < 0, -rest, rest)


@inlined
def wrapped(x: Lanes, period: float) -> Lanes:
    """x within [0, period), however far out it is, and whichever way the arithmetic rounds."""
    is_far = absolute(x) > 2 * period
    if rarely(mask_bits(is_far)):
        x = where(is_far, _slow_fmod(x, cast(period, x)), x)
    x -= period * floor(x * (1 / period))
    x = where(x < 0, x + period, x)
    return where(x >= period, 0, x)
