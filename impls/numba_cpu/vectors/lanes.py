"""A Numba type that holds one number for each of `LANES` agents, with Python's operators.

Runs of neighbours are too short for the auto-vectoriser, so kernels use vectors explicitly. They
are plain LLVM vectors, which compile for any CPU. A scalar beside a vector takes the vector's
type, so a literal never turns float32 into float64.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from locust_bench.impls.numba_cpu.compiling import cpu_has

HAS_MASK_REGISTERS = cpu_has("avx512f")
LANES = 16 if HAS_MASK_REGISTERS else 8

Lanes: TypeAlias = Any
"""In annotations: a value of `LanesType`, which exists only inside compiled code."""


class LanesType(types.Type):
    def __init__(self, element: Any, count: int = LANES) -> None:
        self.element, self.count = element, count
        super().__init__(f"lanes({element}, {count})")


MASK = LanesType(types.boolean)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def splat(builder: Any, scalar: Any, count: int = LANES) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), count)(None))


def common_type(*operands: Any) -> LanesType | None:
    """The one vector type among the operands, if the others are scalars."""
    vectors = {operand for operand in operands if isinstance(operand, LanesType)}
    scalars = sum(isinstance(operand, types.Number | types.Boolean) for operand in operands)
    others = sum(operand not in vectors for operand in operands)
    return vectors.pop() if len(vectors) == 1 and scalars == others else None


def as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    if given == wanted:
        return value
    return splat(builder, context.cast(builder, value, given, wanted.element), wanted.count)


def _define(operation: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @type_callable(operation)
    def typer(_context: Any) -> Any:
        def result(a: Any, b: Any) -> LanesType | None:
            lanes = common_type(a, b)
            return LanesType(types.boolean, lanes.count) if lanes and compares else lanes

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = common_type(*signature.args)
        assert lanes is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, lanes.element, *(as_lanes(context, builder, *x, lanes) for x in pairs))

    lower_builtin(operation, LanesType, LanesType)(lower)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(operation, LanesType, scalar)(lower)
        lower_builtin(operation, scalar, LanesType)(lower)


def _arithmetic(on_floats: str, on_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, element: Any, a: Any, b: Any) -> Any:
        if isinstance(element, types.Float):
            # Multiply-adds may fuse. Nothing is reordered, and NaN stays NaN.
            return getattr(builder, on_floats)(a, b, flags=["contract"])
        return getattr(builder, on_integers)(a, b)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, element: Any, a: Any, b: Any) -> Any:
        if not isinstance(element, types.Float):
            return (builder.icmp_signed if element.signed else builder.icmp_unsigned)(symbol, a, b)
        return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, a, b)

    return emit


def _define_unary(operation: Any, on_floats: str, on_integers: str) -> None:
    @type_callable(operation)
    def typer(_context: Any) -> Any:
        return lambda a: a if isinstance(a, LanesType) else None

    @lower_builtin(operation, LanesType)
    def lower(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_float = isinstance(signature.return_type.element, types.Float)
        return getattr(builder, on_floats if is_float else on_integers)(*values)


_INSTRUCTIONS = {
    "add": ("fadd", "add"),
    "sub": ("fsub", "sub"),
    "mul": ("fmul", "mul"),
    "truediv": ("fdiv", ""),
    "and": ("", "and_"),
    "or": ("", "or_"),
    "xor": ("", "xor"),
    "lshift": ("", "shl"),
    "rshift": ("", "lshr"),
}
for _name, _instructions in _INSTRUCTIONS.items():
    for _spelling in (f"__{_name}__", f"__i{_name}__"):
        _define(getattr(operator, _spelling), _arithmetic(*_instructions))
for _name, _symbol in {
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "eq": "==",
    "ne": "!=",
}.items():
    _define(getattr(operator, _name), _comparison(_symbol), compares=True)
_define_unary(operator.neg, "fneg", "neg")
_define_unary(operator.invert, "", "not_")
