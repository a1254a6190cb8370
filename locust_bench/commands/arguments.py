"""The forms in which a command takes its options from Python."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

from locust_bench.engine import Backend, Setup
from locust_bench.errors import InputError, whole_number
from locust_bench.models import ModelLike
from locust_bench.storage.files import File, as_path, check_writable

Names: TypeAlias = str | Iterable[str] | None
Models: TypeAlias = ModelLike | Iterable[ModelLike] | None
Counts: TypeAlias = int | Iterable[int] | None
Backends: TypeAlias = str | Backend | Iterable[str | Backend] | None

MOST_STEPS_A_CALL = 10**9


def listed(given: Any) -> list[Any]:
    """A repeatable option takes one value, several or None."""
    if given is None:
        return []
    one = isinstance(given, str | bytes | os.PathLike) or not isinstance(given, Iterable)
    return [given] if one else list(given)


def counts(name: str, given: Counts) -> list[int]:
    return [whole_number(name, each, 1, 10**30) for each in listed(given)]


def optional_count(name: str, given: int | None, low: int, high: int) -> int | None:
    return None if given is None else whole_number(name, given, low, high)


def optional_path(given: File | None) -> Path | None:
    return None if given is None else as_path(given)


def destination(given: File | None) -> Path | None:
    """Refused now if it cannot be written, and not after the work."""
    check_writable(path := optional_path(given))
    return path


def warn_of_a_programs_command(backend: Backend, setups: Iterable[Setup]) -> None:
    if backend.is_a_program:  # only then is validation worth the time that it takes to import
        from locust_bench.validation.programs import warn_of_what_it_is_not_given

        warn_of_what_it_is_not_given(backend, list(setups))


def by_name(backend: Any) -> Any:
    """For work that is stored, or done in other processes, which must find the backend again."""
    if backend is None or isinstance(backend, str):
        return backend
    raise InputError('this command takes a backend by its name, or as "module:Class"')
