"""What vectors need besides operators: selection, conversion and reduction."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from locust_bench.impls.numba_cpu.compiling import cpu_has
from locust_bench.impls.numba_cpu.vectors.lanes import (
    LANES,
    LanesType,
    as_lanes,
    common_type,
    splat,
)

INT32 = ir.IntType(32)
LANE_NUMBERS = ir.VectorType(INT32, LANES)([INT32(lane) for lane in range(LANES)])


def call_llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def llvm_suffix(vector: Any) -> str:
    return f"v{vector.type.count}{vector.type.element.intrinsic_name}"


@intrinsic
def first_lane(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], INT32(0))

    return vector.element(vector), emit


@intrinsic
def lane_numbers(_typing: Any) -> Any:
    """0, 1, 2, ... as int32."""
    return LanesType(types.int32)(), lambda *_: LANE_NUMBERS


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    result = common_type(chosen, otherwise)
    if result is None:
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(as_lanes(context, builder, *x, result) for x in pairs))

    return result(LanesType(types.boolean, result.count), chosen, otherwise), emit


def _like(model: Any) -> LanesType:
    """The vector type of another vector, of a table, or of a NumPy scalar class."""
    if isinstance(model, types.NumberClass):
        return LanesType(model.instance_type)
    return model if isinstance(model, LanesType) else LanesType(model.dtype)


@intrinsic
def cast(_typing: Any, value: Any, like: Any) -> Any:
    """A scalar or vector converted to the type of `like`. Masks become 0 and 1."""
    result = _like(like)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if value == result or not isinstance(value, LanesType):
            return as_lanes(context, builder, values[0], value, result)
        instruction = _conversion(value.element, result.element)
        return getattr(builder, instruction)(values[0], context.get_value_type(result))

    return result(value, like), emit


def _conversion(source: Any, target: Any) -> str:
    to_float = isinstance(target, types.Float)
    if source == types.boolean:
        return "uitofp" if to_float else "zext"
    widens = target.bitwidth > source.bitwidth
    if isinstance(source, types.Float):
        return ("fpext" if widens else "fptrunc") if to_float else "fptosi"
    if to_float:
        return "sitofp"
    return ("sext" if source.signed else "zext") if widens else "trunc"


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    """From a real vector to one number, always combining the lanes in the same order."""

    @intrinsic
    def function(_typing: Any, vector: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            partial, half = values[0], LANES // 2
            while half:
                swap = LANE_NUMBERS.type([INT32(lane ^ half) for lane in range(LANES)])
                partial = combine(builder, partial, builder.shuffle_vector(partial, partial, swap))
                half //= 2
            return builder.extract_element(partial, INT32(0))

        return vector.element(vector), emit

    return function


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
least = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


def shuffled(builder: Any, a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(INT32, len(lanes))(list(map(INT32, lanes))))


@intrinsic
def is_single(_typing: Any, vector: Any) -> Any:
    """Whether a vector is float32. A branch on this costs nothing."""
    return types.boolean(vector), lambda *_: ir.IntType(1)(vector.element == types.float32)


@intrinsic
def add_to_exponent(_typing: Any, vector: Any, amount: Any) -> Any:
    """vector × 2**k, where k is the integer in the lowest bits of the real `amount`."""
    integer = ir.IntType(vector.element.bitwidth)
    fraction_bits = integer(23 if integer.width == 32 else 52)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits, k = (builder.bitcast(each, ir.VectorType(integer, vector.count)) for each in values)
        bits = builder.add(bits, builder.shl(k, splat(builder, fraction_bits, vector.count)))
        return builder.bitcast(bits, values[0].type)

    return vector(vector, vector), emit


@intrinsic
def exponent_of(_typing: Any, vector: Any) -> Any:
    """floor(log2(x)), for a normal x above zero."""
    integer = ir.IntType(vector.element.bitwidth)
    fraction_bits, bias = (23, 127) if integer.width == 32 else (52, 1023)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.VectorType(integer, vector.count))
        bits = builder.lshr(bits, splat(builder, integer(fraction_bits), vector.count))
        bits = builder.trunc(bits, ir.VectorType(INT32, vector.count))
        return builder.sitofp(
            builder.sub(bits, splat(builder, INT32(bias), vector.count)), values[0].type
        )

    return vector(vector), emit


def _elementwise(name: str) -> Callable[..., Any]:
    @intrinsic
    def function(_typing: Any, vector: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            (lanes,) = values
            return call_llvm(builder, f"llvm.{name}.{llvm_suffix(lanes)}", lanes.type, lanes)

        return vector(vector), emit

    return function


absolute, floor, log, rint, sqrt = map(_elementwise, ("fabs", "floor", "log", "rint", "sqrt"))


@intrinsic
def fused(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a × b + c, rounded only once on any CPU."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return call_llvm(builder, f"llvm.fma.{llvm_suffix(values[0])}", values[0].type, *values)

    return a(a, a, a), emit


@intrinsic
def library_fmod(_typing: Any, a: Any, b: Any) -> Any:
    """The C library's, called for each lane."""
    return a(a, a), lambda _context, builder, _signature, values: builder.frem(*values)


HAS_RSQRT_ESTIMATE = cpu_has("avx512f")
"""One that serves both dtypes, and subnormal numbers."""


@intrinsic
def rsqrt_estimate(_typing: Any, vector: Any) -> Any:
    """1 / sqrt to 14 bits by AVX-512, or to 11 by AVX in float32. Otherwise it is divided out."""
    single = vector.element == types.float32
    kind, per_register = ("ps", LANES) if single else ("pd", 8)

    def estimate(builder: Any, part: Any) -> Any:
        count = part.type.count
        if count > per_register:
            low = estimate(builder, shuffled(builder, part, part, range(count // 2)))
            high = estimate(builder, shuffled(builder, part, part, range(count // 2, count)))
            return shuffled(builder, low, high, range(count))
        if HAS_RSQRT_ESTIMATE:
            name = f"llvm.x86.avx512.rsqrt14.{kind}.512"
            return call_llvm(builder, name, part.type, part, part.type(None), ir.IntType(count)(-1))
        if single and cpu_has("avx"):
            return call_llvm(builder, "llvm.x86.avx.rsqrt.ps.256", part.type, part)
        root = call_llvm(builder, f"llvm.sqrt.{llvm_suffix(part)}", part.type, part)
        return builder.fdiv(splat(builder, part.type.element(1), count), root)

    return vector(vector), lambda _context, builder, _signature, values: estimate(builder, *values)
