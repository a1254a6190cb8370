"""Masks as bits, counts and lists of lanes."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from locust_bench.impls.numba_cpu.compiling import cpu_has
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, MASK, LanesType
from locust_bench.impls.numba_cpu.vectors.simd import INT32, LANE_NUMBERS, call_llvm


@intrinsic
def set_lanes(_typing: Any, mask: Any) -> Any:
    """The numbers of the mask's lanes that are set, followed by zeros."""

    def compress(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        name, zeros = "llvm.x86.avx512.mask.compress.v16i32", LANE_NUMBERS.type(None)
        return call_llvm(builder, name, zeros.type, LANE_NUMBERS, zeros, values[0])

    def look_up(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        lists = ([k for k in range(LANES) if bits >> k & 1] for bits in range(1 << LANES))
        table = b"".join(bytes(each).ljust(LANES, b"\0") for each in lists)
        row = ir.VectorType(ir.IntType(8), LANES)
        start = builder.bitcast(context.insert_const_bytes(builder.module, table), row.as_pointer())
        bits = builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), INT32)
        return builder.zext(builder.load(builder.gep(start, [bits]), align=1), LANE_NUMBERS.type)

    return LanesType(types.int32)(MASK), compress if cpu_has("avx512f") else look_up


@intrinsic
def count_set(_typing: Any, mask: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return types.int64(MASK), emit


@intrinsic
def mask_bits(_typing: Any, mask: Any) -> Any:
    """An integer whose bit k is lane k, so it is nonzero if any lane is set."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def rarely(_typing: Any, bits: Any) -> Any:
    """Whether any is set. LLVM is told not to give up registers for that case."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        is_set, flag = builder.icmp_unsigned("!=", values[0], values[0].type(0)), ir.IntType(1)
        return call_llvm(builder, "llvm.expect.i1", flag, is_set, flag(0))

    return types.boolean(types.int64), emit


@intrinsic
def mask_of(_typing: Any, bits: Any) -> Any:
    """The reverse of `mask_bits`."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        narrow = builder.trunc(values[0], ir.IntType(LANES))
        return builder.bitcast(narrow, context.get_value_type(MASK))

    return MASK(types.int64), emit


@intrinsic
def trailing_ones(_typing: Any, bits: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(builder.not_(values[0]), ir.IntType(1)(0))

    return types.int64(types.int64), emit
