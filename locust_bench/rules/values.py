"""The scalars, conditions and vectors that rules compute with. Each stands for all agents."""

import functools
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from locust_bench.rules.mistakes import MistakeError
from locust_bench.rules.operations import TESTS, arithmetic, computed

_USE_OURS = "Use the functions of locust_bench.rules, such as sqrt, exp, dot and vector."
_OPERATORS = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**"}
_OPERATORS |= {"floordiv": "//", "mod": "%"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_LOGIC = {"and": "and", "or": "or", "xor": "xor"}


class Value:
    """Python's operators all go to `operate`."""

    __array_priority__ = 1000  # so that a NumPy number on the left leaves the operator to us
    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise MistakeError(
            "Python's if, and, or, not, min and max cannot take a value of the rules, which stands "
            "for all agents at once. Use where(condition, a, b), &, |, ~, minimum and maximum."
        )

    def __float__(self, *_: object) -> NoReturn:
        raise MistakeError(f"a math function, float, int or range cannot be traced. {_USE_OURS}")

    __int__ = __index__ = __floor__ = __ceil__ = __trunc__ = __round__ = __float__

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise MistakeError(f"a NumPy function or array cannot be traced. {_USE_OURS}")

    def __format__(self, _: str) -> str:
        return f"<{describe(self)} of the rules>"

    def __neg__(self) -> Any:
        return operate("*", -1, self) if isinstance(self, Vector) else apply("negative", self)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return apply("abs", self)

    def __invert__(self) -> Any:
        return apply("not", self)


class Scalar(Value):
    """`held` is an array or a number, or while rules are recorded, the operation that makes it."""

    def __init__(self, held: Any, is_condition: bool = False) -> None:
        self.held, self.is_condition = held, is_condition

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("x", "y", "z"):
            raise MistakeError(f"a vector is due before .{name}, and this is a scalar")
        raise AttributeError(f"a scalar has no attribute {name}")


class Vector(Value):
    def __init__(self, parts: Sequence[Any], is_unit: bool = False) -> None:
        self.parts, self.is_unit = tuple(parts), is_unit

    def __getattr__(self, name: str) -> Any:
        if name not in ("x", "y", "z"):
            raise AttributeError(f"a vector has no attribute {name}")
        return self["xyz".index(name)]

    def __getitem__(self, axis: int) -> Any:
        if not isinstance(axis, int) or not -len(self) <= axis < len(self):
            axes = " and ".join(f".{each}" for each in "xyz"[: len(self)])
            raise MistakeError(f"this vector has only {axes}")
        return self.parts[axis]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.parts)

    def __len__(self) -> int:
        return len(self.parts)


def apply(operation: str, *operands: Any) -> Any:
    """On scalars. Python's own numbers give one of Python's own."""
    conditions = len(operands) if operation in ("and", "or", "not") else operation == "where"
    taken = [*map(as_condition, operands[:conditions]), *map(as_number, operands[conditions:])]
    if not any(isinstance(each, Scalar) for each in taken):
        return computed(operation, *taken)
    return Scalar(arithmetic.get()(operation, *map(held_by, taken)), operation in TESTS)


def held_by(scalar: Any) -> Any:
    return scalar.held if isinstance(scalar, Scalar) else scalar


def as_number(value: Any) -> Any:
    """A condition counts as 0 or 1, and a vector on a line as its one component."""
    if isinstance(value, Vector) and len(value) == 1:
        return value.x
    if isinstance(value, Scalar):
        return apply("where", value, 1, 0) if value.is_condition else value
    if isinstance(value, Vector):
        raise MistakeError("a scalar is due here, not a vector. Take its norm, its .x or a dot.")
    if not isinstance(value, Real | np.bool_):
        raise MistakeError(f"{describe(value)} cannot be traced. {_USE_OURS}")
    return float(value)


def is_condition(value: Any) -> bool:
    return value.is_condition if isinstance(value, Scalar) else isinstance(value, bool | np.bool_)


def as_condition(value: Any) -> Any:
    if not is_condition(value):
        raise MistakeError(
            f"a condition is due here, not {describe(value)}. Beside & and |, each comparison "
            "needs brackets: (a < 1) & (b > 2)."
        )
    return value if isinstance(value, Scalar) else bool(value)


def as_vector(value: Any, size: int | None = None) -> Vector:
    """Where the size is known, a plain 0 will do, and on a line any scalar."""
    if size == 1 and not isinstance(value, Vector):
        return Vector([as_number(value)])
    if size and isinstance(value, Real) and value == 0:
        return Vector([0.0] * size)
    if not isinstance(value, Vector):
        raise MistakeError(f"a vector is due here, not {describe(value)}. Make one with vector().")
    if len(value) != (size or len(value)):
        raise MistakeError(f"a vector of {size} components is due here, not one of {len(value)}")
    return value


def describe(value: Any) -> str:
    if isinstance(value, Vector | Scalar | Real):
        return "a vector" if isinstance(value, Vector) else "a scalar"
    return "a NumPy array" if isinstance(value, np.ndarray) else f"Python's {type(value).__name__}"


def each_part(work: Callable[..., Any], a: Any, b: Any) -> Vector:
    size = len(a if isinstance(a, Vector) else b)
    return Vector(list(map(work, as_vector(a, size), as_vector(b, size))))


def operate(symbol: str, a: Any, b: Any) -> Any:
    if symbol in (">", ">="):
        return operate(symbol.replace(">", "<"), b, a)
    if symbol == "xor":
        return apply("!=", as_condition(a), as_condition(b))
    if symbol in ("+", "-") and (isinstance(a, Vector) or isinstance(b, Vector)):
        return each_part(functools.partial(apply, symbol), a, b)
    if symbol == "*" and isinstance(b, Vector) and not isinstance(a, Vector):
        a, b = b, a
    if symbol in ("*", "/", "%") and isinstance(a, Vector):
        return Vector([apply(symbol, part, b) for part in a])
    return apply(symbol, a, b)


def _define(name: str, symbol: str, reflected: bool) -> None:
    setattr(Value, f"__{name}__", lambda self, other: operate(symbol, self, other))
    if reflected:
        setattr(Value, f"__r{name}__", lambda self, other: operate(symbol, other, self))


for _name, _symbol in (_OPERATORS | _COMPARISONS | _LOGIC).items():
    _define(_name, _symbol, _name not in _COMPARISONS)
