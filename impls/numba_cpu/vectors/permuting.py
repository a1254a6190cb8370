"""Moving lanes within a vector, and between vectors."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from locust_bench.impls.numba_cpu.compiling import cpu_has
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, LanesType, splat
from locust_bench.impls.numba_cpu.vectors.simd import INT32, call_llvm, shuffled


@intrinsic
def pick(_typing: Any, vector: Any, lanes: Any) -> Any:
    """vector[lanes], modulo `LANES`."""
    is_real = isinstance(vector.element, types.Float)

    def permute(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        wide = f"avx512.permvar.{'sf' if is_real else 'si'}.512"
        name = wide if LANES == 16 else f"avx2.perm{'ps' if is_real else 'd'}"
        return call_llvm(builder, f"llvm.x86.{name}", values[0].type, *values)

    def lane_by_lane(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        picked, chosen = values[0], builder.and_(values[1], splat(builder, INT32(LANES - 1)))
        for lane in map(INT32, range(LANES)):
            value = builder.extract_element(values[0], builder.extract_element(chosen, lane))
            picked = builder.insert_element(picked, value, lane)
        return picked

    def in_two_halves(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        low, high = (shuffled(builder, values[0], values[0], range(k, k + 8)) for k in (0, 8))
        parts = []
        for k in (0, 8):
            chosen = shuffled(builder, values[1], values[1], range(k, k + 8))
            chosen = builder.zext(chosen, ir.VectorType(ir.IntType(64), 8))
            name = "llvm.x86.avx512.vpermi2var.pd.512"
            parts.append(call_llvm(builder, name, low.type, low, chosen, high))
        return shuffled(builder, parts[0], parts[1], range(LANES))

    def word_by_word(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        """AVX2 moves only 32 bits at a time across a whole register."""
        words = builder.bitcast(values[0], ir.VectorType(INT32, 2 * LANES))
        parts = (shuffled(builder, words, words, range(k, 2 * LANES, 2)) for k in range(2))
        low, high = (call_llvm(builder, "llvm.x86.avx2.permd", x.type, x, values[1]) for x in parts)
        in_turn = [lane + half for lane in range(LANES) for half in (0, LANES)]
        return builder.bitcast(shuffled(builder, low, high, in_turn), values[0].type)

    signature = vector(vector, LanesType(types.int32))
    if vector.element.bitwidth == 32 and cpu_has("avx2"):
        return signature, permute
    if LANES == 8 and cpu_has("avx2"):
        return signature, word_by_word
    return signature, in_two_halves if is_real and LANES == 16 else lane_by_lane


@intrinsic
def running_total(_typing: Any, integers: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        (sums,), reach = values, 1
        while reach < LANES:
            earlier = shuffled(
                builder, sums.type(None), sums, range(LANES - reach, 2 * LANES - reach)
            )
            sums, reach = builder.add(sums, earlier), 2 * reach
        return sums

    return integers(integers), emit


@intrinsic
def joined(_typing: Any, low: Any, high: Any) -> Any:
    """A vector of twice the length, for arithmetic only: see `doubled`."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return shuffled(builder, values[0], values[1], range(2 * low.count))

    return LanesType(low.element, 2 * low.count)(low, low), emit


@intrinsic
def halves(_typing: Any, vector: Any) -> Any:
    size = vector.count // 2

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [shuffled(builder, values[0], values[0], range(k, k + size)) for k in (0, size)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(LanesType(vector.element, size), 2)(vector), emit
