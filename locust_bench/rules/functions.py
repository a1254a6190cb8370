"""The functions that rules may call. In `start` and `measure`, they take NumPy's arrays too."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from locust_bench.models import geometry
from locust_bench.rules.mistakes import MistakeError
from locust_bench.rules.values import (
    Value,
    Vector,
    apply,
    as_number,
    as_vector,
    each_part,
    is_condition,
)

F = TypeVar("F", bound=Callable[..., Any])


def _or_on_arrays(plain: Callable[..., Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        @functools.wraps(function)
        def either(*arguments: Any, **named: Any) -> Any:
            given = [*arguments, *named.values()]
            ours, arrays = (any(isinstance(x, k) for x in given) for k in (Value, np.ndarray))
            return plain(*given) if arrays and not ours else function(*arguments, **named)

        return either  # type: ignore[return-value]

    return decorate


def _of_a_scalar(name: str, meaning: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        return apply(name, x)

    function.__name__ = function.__qualname__ = name
    function.__doc__ = meaning
    return _or_on_arrays(getattr(np, name))(function)


abs = _of_a_scalar("abs", "``x`` without its sign.")
sign = _of_a_scalar("sign", "−1, 0 or 1, by the sign of ``x``.")
floor = _of_a_scalar("floor", "The greatest whole number that is not above ``x``.")
sqrt = _of_a_scalar("sqrt", "The square root of ``x``.")
exp = _of_a_scalar("exp", "The exponential of ``x``.")
log = _of_a_scalar("log", "The natural logarithm of ``x``.")
sin = _of_a_scalar("sin", "The sine of ``x``, in radians.")
cos = _of_a_scalar("cos", "The cosine of ``x``, in radians.")
tanh = _of_a_scalar("tanh", "The hyperbolic tangent of ``x``.")


@_or_on_arrays(np.minimum)
def minimum(a: Any, b: Any) -> Any:
    """The lesser of the scalars ``a`` and ``b``."""
    return apply("minimum", a, b)


@_or_on_arrays(np.maximum)
def maximum(a: Any, b: Any) -> Any:
    """The greater of the scalars ``a`` and ``b``."""
    return apply("maximum", a, b)


@_or_on_arrays(np.where)
def where(condition: Any, a: Any, b: Any) -> Any:
    """``a`` where the ``condition`` holds, and ``b`` elsewhere.

    They are both scalars or both vectors, and a plain 0 will do for a vector. The one that is not
    chosen may be infinite or NaN without harm.
    """
    if isinstance(a, Vector) or isinstance(b, Vector):
        return each_part(functools.partial(apply, "where", condition), a, b)
    chosen = apply("where", condition, a, b)
    return chosen != 0 if is_condition(a) and is_condition(b) else chosen


@_or_on_arrays(lambda *parts: np.stack(np.broadcast_arrays(*parts), axis=-1))
def vector(*components: Any) -> Any:
    """A vector from its ``components``: a scalar for each dimension."""
    if not 1 <= len(components) <= 3:
        raise MistakeError("vector takes a scalar for each dimension")
    return Vector(list(map(as_number, components)))


@_or_on_arrays(geometry.dot)
def dot(a: Any, b: Any) -> Any:
    """The dot product of the vectors ``a`` and ``b``."""
    first, *others = (x * y for x, y in zip(as_vector(a), as_vector(b, len(a)), strict=True))
    return sum(others, first)


@_or_on_arrays(geometry.norm)
def norm(a: Any) -> Any:
    """The length of the vector ``a``."""
    return abs(a.x) if len(as_vector(a)) == 1 else sqrt(dot(a, a))


@_or_on_arrays(geometry.unit)
def unit(a: Any) -> Any:
    """The direction of the vector ``a``, or zero if it is zero."""
    parts = [sign(a.x)] if len(as_vector(a)) == 1 else a * apply("inverse_length", dot(a, a))
    return Vector(parts, is_unit=True)


@_or_on_arrays(geometry.rotated)
def rotated(a: Any, angle: Any) -> Any:
    """The vector ``a`` in the plane, turned anticlockwise by an ``angle`` in radians."""
    (x, y), across, up = as_vector(a, 2), cos(angle), sin(angle)
    return Vector([across * x - up * y, up * x + across * y], a.is_unit)
