"""Tables with a row of eight reals for each agent, for kernels that need all of a neighbour.

One load then fetches an agent, and a few shuffles turn a vector of agents into eight vectors of
fields. That takes a fifth of the instructions of gathering each field.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from locust_bench.impls.numba_cpu.vectors.lanes import LANES, LanesType
from locust_bench.impls.numba_cpu.vectors.simd import INT32, shuffled

FIELDS = 8
_ROUNDS = 3  # each moves one bit of the field's number


def _pointer(context: Any, builder: Any, table: Any, value: Any, agent: Any, count: int) -> Any:
    data = context.make_array(table)(context, builder, value).data
    start = builder.gep(data, [builder.mul(agent, agent.type(FIELDS))])
    return builder.bitcast(
        start, ir.VectorType(context.get_data_type(table.dtype), count).as_pointer()
    )


@intrinsic
def gather_records(_typing: Any, table: Any, agents: Any) -> Any:
    """table[agents].T"""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = []
        for lane in range(LANES):
            agent = builder.zext(builder.extract_element(values[1], INT32(lane)), cgutils.intp_t)
            parts.append(
                builder.load(_pointer(context, builder, table, values[0], agent, FIELDS), align=1)
            )
        if LANES > FIELDS:
            parts = [
                shuffled(builder, parts[k], parts[k + 1], range(LANES)) for k in range(0, LANES, 2)
            ]
        for _ in range(_ROUNDS):
            parts = [
                shuffled(builder, parts[k], parts[k + 1], range(odd, 2 * LANES, 2))
                for odd in (0, 1)
                for k in range(0, FIELDS, 2)
            ]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(LanesType(table.dtype), FIELDS)(table, LanesType(types.int32)), emit


@intrinsic
def store_records(_typing: Any, table: Any, first: Any, fields: Any) -> Any:
    """table[first : first + LANES] = fields.T"""
    zipped = [lane + side for lane in range(LANES) for side in (0, LANES)]

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, values[2])
        for _ in range(_ROUNDS):
            parts = [
                shuffled(builder, parts[k], parts[k + FIELDS // 2], half)
                for k in range(FIELDS // 2)
                for half in (zipped[:LANES], zipped[LANES:])
            ]
        start = _pointer(context, builder, table, values[0], values[1], LANES)
        for k, part in enumerate(parts):
            builder.store(part, builder.gep(start, [INT32(k)]), align=1)

    return types.void(table, types.intp, fields), emit
