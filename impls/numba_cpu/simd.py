"""What vectors need besides operators: memory access, selection, conversion and reduction.

Tables are C-contiguous and two-dimensional, and padded so that a load may overrun a row's end.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from locust_bench.impls.numba_cpu.compiling import cpu_has
from locust_bench.impls.numba_cpu.lanes import LANES, MASK, LanesType, as_lanes, common_type, splat

_INT32 = ir.IntType(32)
_LANE_NUMBERS = ir.VectorType(_INT32, LANES)([_INT32(lane) for lane in range(LANES)])


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _suffix(vector: Any) -> str:
    return f"v{vector.type.count}{vector.type.element.intrinsic_name}"


def _address(context: Any, builder: Any, table_type: Any, table: Any, *index: Any) -> Any:
    view = context.make_array(table_type)(context, builder, table)
    return cgutils.get_item_pointer(context, builder, table_type, view, list(index))


def _vector_address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, signature.args[0], *values[:3])
    lanes = context.get_value_type(LanesType(signature.args[0].dtype))
    return builder.bitcast(address, lanes.as_pointer())


@intrinsic
def load(_typing: Any, table: Any, row: Any, first: Any) -> Any:
    """table[row, first : first + LANES]"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _vector_address(context, builder, signature, values)
        return builder.load(address, align=table.dtype.bitwidth // 8)

    return LanesType(table.dtype)(table, types.intp, types.intp), emit


@intrinsic
def broadcast(_typing: Any, table: Any, row: Any, column: Any) -> Any:
    """table[row, column] in every lane."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return splat(builder, builder.load(_address(context, builder, table, *values)))

    return LanesType(table.dtype)(table, types.intp, types.intp), emit


@intrinsic
def store(_typing: Any, table: Any, row: Any, first: Any, vector: Any, count: Any) -> Any:
    """table[row, first : first + count] = vector[:count], for at most `LANES` values."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, data = _vector_address(context, builder, signature, values), values[3]
        wanted = builder.icmp_signed("<", _LANE_NUMBERS, splat(builder, values[4]))
        name, alignment = f"llvm.masked.store.{_suffix(data)}.p0", _INT32(table.dtype.bitwidth // 8)
        _call(builder, name, ir.VoidType(), data, address, alignment, wanted)

    return types.void(table, types.intp, types.intp, LanesType(table.dtype), types.int32), emit


@intrinsic
def store_selected(_typing: Any, table: Any, row: Any, first: Any, vector: Any, mask: Any) -> Any:
    """Store the mask's lanes side by side, and count them."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, chosen = values[3:]
        address = _address(context, builder, table, *values[:3])
        name = f"llvm.masked.compressstore.{_suffix(data)}"
        _call(builder, name, ir.VoidType(), data, address, chosen)
        return builder.zext(
            builder.ctpop(builder.bitcast(chosen, ir.IntType(LANES))), ir.IntType(64)
        )

    return types.intp(table, types.intp, types.intp, LanesType(table.dtype), MASK), emit


@intrinsic
def gather(_typing: Any, table: Any, row: Any, columns: Any) -> Any:
    """table[row, columns]"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zero = context.get_constant(types.intp, 0)
        start = _address(context, builder, table, values[0], values[1], zero)
        pointers = builder.gep(start, [values[2]], source_etype=context.get_data_type(table.dtype))
        pointers.type = ir.VectorType(start.type, LANES)  # llvmlite assumes a scalar index
        empty = context.get_value_type(signature.return_type)(None)
        every_lane = splat(builder, ir.IntType(1)(1))
        name = f"llvm.masked.gather.{_suffix(empty)}.v{LANES}p0"
        return _call(builder, name, empty.type, pointers, _INT32(1), every_lane, empty)

    return LanesType(table.dtype)(table, types.intp, LanesType(types.int32)), emit


@intrinsic
def prefetch(_typing: Any, table: Any, row: Any, column: Any) -> Any:
    """Start to bring table[row, column] into the cache."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, table, *values), cgutils.voidptr_t)
        to_read, keep, data = _INT32(0), _INT32(3), _INT32(1)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, keep, data)

    return types.void(table, types.intp, types.intp), emit


@intrinsic
def first_lane(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(values[0], _INT32(0))

    return vector.element(vector), emit


@intrinsic
def lane_numbers(_typing: Any) -> Any:
    """0, 1, 2, ... as int32."""
    return LanesType(types.int32)(), lambda *_: _LANE_NUMBERS


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    result = common_type(chosen, otherwise)
    if result is None:
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], signature.args[1:], strict=True)
        return builder.select(values[0], *(as_lanes(context, builder, *x, result) for x in pairs))

    return result(MASK, chosen, otherwise), emit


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


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of a real vector's lanes, always in the same order."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        partial, half = values[0], LANES // 2
        while half:
            swap = _LANE_NUMBERS.type([_INT32(lane ^ half) for lane in range(LANES)])
            partial = builder.fadd(partial, builder.shuffle_vector(partial, partial, swap))
            half //= 2
        return builder.extract_element(partial, _INT32(0))

    return vector.element(vector), emit


@intrinsic
def mask_bits(_typing: Any, mask: Any) -> Any:
    """An integer whose bit k is lane k, so it is nonzero if any lane is set."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(MASK), emit


@intrinsic
def trailing_ones(_typing: Any, bits: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(builder.not_(values[0]), ir.IntType(1)(0))

    return types.int64(types.int64), emit


@intrinsic
def is_single(_typing: Any, vector: Any) -> Any:
    """Whether a vector is float32. A branch on this costs nothing."""
    return types.boolean(vector), lambda *_: ir.IntType(1)(vector.element == types.float32)


@intrinsic
def power_of_two(_typing: Any, exponent: Any) -> Any:
    """2 ** exponent, for reals that hold whole numbers within the type's normal range."""
    width = exponent.element.bitwidth
    fraction_bits, bias = (23, 127) if width == 32 else (52, 1023)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        real, integer = values[0].type, ir.IntType(width)
        # Adding 2**fraction_bits leaves the biased exponent in the lowest bits.
        biased = builder.fadd(values[0], splat(builder, real.element(2.0**fraction_bits + bias)))
        bits = builder.bitcast(biased, ir.VectorType(integer, LANES))
        return builder.bitcast(builder.shl(bits, splat(builder, integer(fraction_bits))), real)

    return exponent(exponent), emit


def _elementwise(name: str) -> Callable[..., Any]:
    @intrinsic
    def function(_typing: Any, vector: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return _call(builder, f"llvm.{name}.{_suffix(values[0])}", values[0].type, values[0])

        return vector(vector), emit

    return function


absolute, floor, log, rint, sqrt = map(_elementwise, ("fabs", "floor", "log", "rint", "sqrt"))

HAS_RSQRT_ESTIMATE = cpu_has("avx512f")


@intrinsic
def rsqrt_estimate(_typing: Any, vector: Any) -> Any:
    """1 / sqrt to 14 bits, by AVX-512."""

    def estimate(builder: Any, part: Any, kind: str) -> Any:
        name, every_lane = f"llvm.x86.avx512.rsqrt14.{kind}.512", ir.IntType(part.type.count)(-1)
        return _call(builder, name, part.type, part, part.type(None), every_lane)

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if vector.element == types.float32:
            return estimate(builder, values[0], "ps")
        halves = (_LANE_NUMBERS.constant[:8], _LANE_NUMBERS.constant[8:])
        picks = (ir.VectorType(_INT32, 8)(half) for half in halves)
        parts = (builder.shuffle_vector(values[0], values[0], pick) for pick in picks)
        return builder.shuffle_vector(*(estimate(builder, x, "pd") for x in parts), _LANE_NUMBERS)

    return vector(vector), emit
