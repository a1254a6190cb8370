"""The errors that a user can cause. Each message is one line: what, where, and what to do."""

import difflib
import json
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """An argument, parameter or state that cannot be used."""


class BlowUpError(ArithmeticError):
    """A run whose numbers have stopped meaning anything."""

    def __init__(self, message: str, step: int) -> None:
        super().__init__(message, step)
        self.step = step

    def __str__(self) -> str:
        return str(self.args[0])


def quoted(value: object) -> str:
    """A user's value on one line, with any control characters escaped."""
    return json.dumps(str(value), ensure_ascii=False)


def unknown(what: str, name: object, choices: Iterable[str], see: str = "") -> InputError:
    """The error for a name that is not among `choices`, with the nearest one if any is near."""
    known = list(choices)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f'Did you mean "{nearest[0]}"?' if nearest else f"Choose from: {', '.join(known)}."
    return InputError(f"{what} {quoted(name)}. {hint}" + (f" See: {see}" if see else ""))


def whole_number(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {quoted(value)}")
    if int(value) < low:
        raise InputError(f"{name} must be at least {low}, not {value}")
    if int(value) > high:
        raise InputError(f"{name} must be at most {high:,}, not {int(value):,}")
    return int(value)
