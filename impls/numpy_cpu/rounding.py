"""How far a right backend may round each operation of a user's rules.

Nobody can work that out in advance for rules that are yet to be written. So under a probe the
reference moves every result by about that much, and lockstep sees what comes of it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numpy_cpu.probing import inexact, probe_error
from locust_bench.rules.operations import computed

# In units of eps. The moves are uniform, so each is about four times the largest real error.
_ARITHMETIC, _FUNCTION = 2, 8
_EXACT_IF_SHORT = ("+", "-", "*", "//", "%")
_OF_THE_RESULT = ("/", "sqrt", "rsqrt", "inverse_length", "log", "tanh")
_LEAST = {False: 2.0**-989, True: 2.0**-99}
"""A backend may take anything smaller for zero, in float64 and in float32."""


def arithmetic() -> Callable[..., Any]:
    return _rounded if probe_error() else computed


def parameter(value: float) -> float:
    return float(_as_held(value))


def total(add_up: Callable[[Any], Array], term: Any) -> Array:
    """Equal terms round the same way again and again, so a long sum's error grows as its length."""
    if not probe_error() or np.all(_is_short(term)):
        return add_up(term)
    count = add_up(1.0)
    return inexact(
        add_up(term), add_up(abs(term)) * (1 + np.sqrt(count) + np.minimum(count, 4096) / 8)
    )


def _as_held(values: Any) -> Array:
    with np.errstate(all="ignore"):
        moved = inexact(np.asarray(values), _ARITHMETIC * abs(values) * ~_is_short(values))
    return np.where(np.isfinite(moved), moved, values)


def _rounded(operation: str, *arguments: Any) -> Any:
    if operation in ("//", "%"):  # which jump at a multiple, if a number such as 0.1 is rounded
        arguments = tuple(map(_as_held, arguments))
    result = np.asarray(computed(operation, *arguments))
    with np.errstate(all="ignore"):
        if (units := _units(operation, result, np.asarray(arguments[0]))) is not None:
            moved = np.where(np.isfinite(result + units), inexact(result, units), result)
            result = np.where(abs(moved) < _LEAST[abs(probe_error()) > 1e-10], 0, moved)
    return result if result.ndim else result.item()


def _units(operation: str, result: Array, first: Array) -> Any:
    if operation in _EXACT_IF_SHORT:
        return _ARITHMETIC * abs(result) * ~_is_short(result)
    if operation in _OF_THE_RESULT:
        return _FUNCTION * abs(result)
    if operation in ("exp", "**"):
        return _FUNCTION * abs(result) * (1 + abs(np.log(abs(result))))
    if operation in ("sin", "cos", "sin_turns", "cos_turns"):
        return _FUNCTION * (abs(result) + abs(first))
    return None


def _is_short(values: Any) -> Any:
    """Counts and the like, which every dtype holds exactly, and which rules may compare exactly."""
    return np.logical_and(np.floor(16 * values) == 16 * values, abs(values) < 2**19)
