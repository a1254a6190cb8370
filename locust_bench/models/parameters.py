"""How a model declares its parameters, and how a user's values are checked against them."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from locust_bench.errors import InputError, quoted, unknown

Value: TypeAlias = float | int | bool | str

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Derived:
    """A default that depends on N and on the parameters declared before it."""

    formula: str
    compute: Callable[[Mapping[str, Any], int], Value]

    def __str__(self) -> str:
        return self.formula


@dataclass(frozen=True)
class Parameter:
    """One parameter. Its default's type is its type; a derived one is a float or a choice."""

    default: Value | Derived
    meaning: str
    unit: str = ""
    low: float = 0
    high: float = math.inf
    positive: bool = False
    choices: tuple[str, ...] = ()
    formerly: Value | None = None
    """For a parameter that an earlier release lacked, the value that its runs had in effect."""

    def parse(self, name: str, given: object) -> Value:
        """`given` as this parameter's type. Text is accepted, as `--set` supplies it."""
        if self.choices:
            if str(given) not in self.choices:
                raise unknown(f"{name} cannot be", given, self.choices)
            return str(given)
        if isinstance(self.default, bool):
            if str(given).lower() not in _TRUTH:
                raise InputError(f"{name} must be true or false, not {quoted(given)}")
            return _TRUTH[str(given).lower()]
        number = _finite_number(name, given)
        if isinstance(self.default, int) and not number.is_integer():
            raise InputError(f"{name} must be a whole number, not {number}")
        if not self.low <= number <= self.high or (self.positive and number == 0):
            raise InputError(f"{name} must be {self.allowed}, not {number:.12g}")
        return int(number) if isinstance(self.default, int) else number

    @property
    def allowed(self) -> str:
        if self.choices:
            return ", ".join(self.choices)
        if isinstance(self.default, bool):
            return "true, false"
        if self.low == -math.inf:
            return "any number"
        if self.high == math.inf:
            return "above 0" if self.positive else f"at least {self.low:g}"
        start = "above 0, up" if self.positive else f"from {self.low:g}"
        return f"{start} to {self.high:.10g}"


def parameter(default: Value | Derived, meaning: str, unit: str = "", **limits: Any) -> Any:
    """Declare a field of a model's parameter dataclass. Numbers are non-negative unless said."""
    metadata = {"parameter": Parameter(default, meaning, unit, **limits)}
    return dataclasses.field(default=limits.get("formerly", dataclasses.MISSING), metadata=metadata)


def declared(parameters: type) -> dict[str, Parameter]:
    return {field.name: field.metadata["parameter"] for field in dataclasses.fields(parameters)}


def as_stored(parameters: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    """A file's parameters, with any that have been added since it was written."""
    added = {k: x.formerly for k, x in declared(parameters).items() if x.formerly is not None}
    return {**added, **stored}


def _finite_number(name: str, given: object) -> float:
    try:
        if isinstance(given, bool | np.bool_) or not isinstance(given, Real | str):
            raise ValueError
        number = float(given)
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be a number, not {quoted(given)}") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}")
    return number
