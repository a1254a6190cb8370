"""Moving vectors to and from tables.

Tables are C-contiguous and two-dimensional, and padded so that a load may overrun a row's end.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from locust_bench.impls.numba_cpu.vectors.lanes import HAS_MASK_REGISTERS, LANES, LanesType, splat
from locust_bench.impls.numba_cpu.vectors.simd import INT32, LANE_NUMBERS, call_llvm, llvm_suffix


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
        size = table.dtype.bitwidth // 8

        def masked() -> None:
            wanted = builder.icmp_signed("<", LANE_NUMBERS, splat(builder, values[4]))
            name = f"llvm.masked.store.{llvm_suffix(data)}.p0"
            call_llvm(builder, name, ir.VoidType(), data, address, INT32(size), wanted)

        if HAS_MASK_REGISTERS:
            return masked()
        # Without them, a masked store takes some twenty cycles.
        is_whole = builder.icmp_signed(">=", values[4], INT32(LANES))
        with builder.if_else(is_whole, likely=True) as (whole, part):
            with whole:
                builder.store(data, address, align=size)
            with part:
                masked()
        return None

    return types.void(table, types.intp, types.intp, LanesType(table.dtype), types.int32), emit


@intrinsic
def gather(_typing: Any, table: Any, row: Any, columns: Any) -> Any:
    """table[row, columns], lane by lane, since on many CPUs the gather instruction is slower."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)(None)
        for lane in map(INT32, range(LANES)):
            column = builder.zext(builder.extract_element(values[2], lane), values[1].type)
            value = builder.load(_address(context, builder, table, *values[:2], column))
            vector = builder.insert_element(vector, value, lane)
        return vector

    return LanesType(table.dtype)(table, types.intp, LanesType(types.int32)), emit


@intrinsic
def prefetch(_typing: Any, table: Any, row: Any, column: Any) -> Any:
    """Start to bring table[row, column] into the cache."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = builder.bitcast(_address(context, builder, table, *values), cgutils.voidptr_t)
        to_read, keep, data = INT32(0), INT32(3), INT32(1)
        call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), address, to_read, keep, data)

    return types.void(table, types.intp, types.intp), emit


def on_the_stack(count: int) -> Any:
    """Makes a function that gives its caller that many vectors of zeros, like the one it gets."""

    @intrinsic
    def zeros(_typing: Any, like: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            address = cgutils.alloca_once(builder, values[0].type, count)
            size = count * like.count * like.element.bitwidth // 8
            cgutils.memset(builder, address, context.get_constant(types.intp, size), 0)
            return address

        return types.CPointer(like)(like), emit

    return zeros


ROW = 64
"""The length of a row that is held as one value. LLVM spreads it over several registers."""


def _row_address(context: Any, builder: Any, table: Any, values: Any) -> Any:
    address = _address(context, builder, table, *values[:2], values[1].type(0))
    row = context.get_value_type(LanesType(table.dtype, ROW))
    return builder.bitcast(address, row.as_pointer())


@intrinsic
def load_row(_typing: Any, table: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_row_address(context, builder, table, values), align=1)

    return LanesType(table.dtype, ROW)(table, types.intp), emit


@intrinsic
def store_row(_typing: Any, table: Any, row: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_address(context, builder, table, values), align=1)

    return types.void(table, types.intp, LanesType(table.dtype, ROW)), emit
