"""The elementary operations of rules, as NumPy does them. This is what each one means."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from locust_bench.models.geometry import minimum_image, wrapped

TESTS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
"""Those whose result is a condition."""
OPERATIONS: dict[str, Callable[..., Any]] = {
    **TESTS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "negative": np.negative,
    "where": np.where,
    **{x: getattr(np, x) for x in ("abs", "sign", "floor", "minimum", "maximum")},
    **{x: getattr(np, x) for x in ("sqrt", "exp", "log", "sin", "cos", "tanh")},
    "rsqrt": lambda x: 1 / np.sqrt(x),
    "inverse_length": lambda squared: np.where(squared == 0, 0, 1 / np.sqrt(squared)),
    "cos_turns": lambda turns: np.cos(2 * np.pi * turns),
    "sin_turns": lambda turns: np.sin(2 * np.pi * turns),
    "nearest": lambda apart, box: minimum_image(apart, float(box)),
    "wrapped": lambda x, box: wrapped(x, float(box)),
}


def computed(operation: str, *arguments: Any) -> Any:
    """One number stays a Python number, which takes the dtype of any array that it meets."""
    with np.errstate(all="ignore"):
        result = OPERATIONS[operation](*arguments)
    return result if np.ndim(result) else np.asarray(result).item()


arithmetic: ContextVar[Callable[..., Any]] = ContextVar("arithmetic", default=computed)
"""What is done with each operation: the reference computes it, and a recording notes it."""


@contextmanager
def using(operate: Callable[..., Any]) -> Iterator[None]:
    token = arithmetic.set(operate)
    try:
        yield
    finally:
        arithmetic.reset(token)
