"""The errors that a user can cause. Each message is one line: what, where, and what to do."""

import difflib
import json
import re
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

_OUT_OF_MEMORY = re.compile(
    "out.?of.?memory|RESOURCE_EXHAUSTED|bad_alloc|(can't|cannot) allocate memory", re.IGNORECASE
)


class InputError(ValueError):
    """An argument, parameter, state or file that cannot be used."""

    result: Any = None
    """What the command had found, if the error came after its work, as when the disk is full."""


class TooLargeError(InputError):
    """A swarm beyond what one backend can afford. Another backend may well run it."""


class CannotRunError(ImportError):
    """Why a backend cannot run here, if the remedy is not just to install it."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(reason)
        self.remedy = remedy


class InvalidBackendError(Exception):
    """A backend failed validation, so a command that relies on it was not run."""


class ProgramError(Exception):
    """The program of a :class:`ProgramBackend` failed, hung or wrote what cannot be read."""


class Stopped(KeyboardInterrupt):
    """A run has ended early, in good order, because of a signal."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal


class BlowUpError(ArithmeticError):
    """A run whose numbers have stopped meaning anything.

    Args:
        message: What went wrong, and what to try.
        step: The step at which it was seen, which is kept as the attribute ``step``.
    """

    def __init__(self, message: str, step: int) -> None:
        super().__init__(message, step)
        self.step = step

    def __str__(self) -> str:
        return str(self.args[0])


def is_out_of_memory(error: BaseException) -> bool:
    """JAX, PyTorch and compiled programs each have an error of their own for it."""
    text = f"{type(error).__name__} {error} {getattr(error, 'stderr', '')}"
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(text))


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


def real_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {quoted(value)}")
    return float(value)
