"""Code from outside the suite: named as module:Class, or installed with an entry point."""

import functools
import traceback
from collections.abc import Container
from importlib import metadata
from pathlib import Path

from locust_bench.engine import Backend
from locust_bench.errors import quoted
from locust_bench.extending.importing import held, imported
from locust_bench.extending.sources import is_installed

ENTRY_POINT_GROUP = "locust_bench.backends"
MODELS_GROUP = "locust_bench.models"

_PYTHONS_OWN = (str(Path(traceback.__file__).parent), "<frozen")

_files: set[str] = set()
_made: dict[tuple[str, str], tuple[object, object]] = {}
"""What each name last stood for, and the one backend that was made from that."""


@functools.cache
def installed() -> dict[str, str]:
    """Each entry point's name, and its module:Class."""
    return {each.name: each.value for each in metadata.entry_points(group=ENTRY_POINT_GROUP)}


@functools.cache
def installed_models() -> dict[str, str]:
    return {each.name: each.value for each in metadata.entry_points(group=MODELS_GROUP)}


def load(target: str, name: str = "") -> Backend:
    """Raises ImportError with the reason, whatever the user's code raised."""
    known, attribute = held(), target.rpartition(":")[2]
    if (target, name) in known:
        return known[target, name]
    try:
        module = imported(target.rpartition(":")[0])
        _files.add(module.__file__ or "")
        found = functools.reduce(getattr, attribute.split("."), module)
        if (made := _made.get((target, name))) is None or made[0] is not found:
            made = _made[target, name] = found, found() if callable(found) else found
    except Exception as error:
        raise ImportError(f"{type(error).__name__}: {error}") from error
    if not isinstance(backend := made[1], Backend):
        raise ImportError(f"{quoted(attribute)} is not a subclass of locust_bench.Backend")
    backend.name, backend.found_as = name or backend.name, name or target
    return known.setdefault((target, name), backend)


def module_of(target: str) -> str:
    """Its name, or its file's path."""
    return target.rpartition(":")[0].removesuffix(".py") or target


def blame(error: Exception) -> str | None:
    """Where in a user's backend an exception came from, if it did."""
    return place_of(error, _files)


def place_of(error: Exception, files: Container[str] | None = None) -> str | None:
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if files is None or frame.filename in files:
            return (
                f"{Path(frame.filename).name}, line {frame.lineno}: {type(error).__name__}: {error}"
            )
    return None


def users_files(error: Exception) -> list[str]:
    """Those in its traceback that are neither ours nor a library's.

    If the user's code is installed as a library too, it is the first that ours called.
    """
    files = [
        frame.f_code.co_filename
        for frame, _ in traceback.walk_tb(error.__traceback__)
        if str(frame.f_globals.get("__name__")).partition(".")[0] != "locust_bench"
    ]
    files = [x for x in files if is_installed(x) or not x.startswith(_PYTHONS_OWN)]
    written = [x for x in files if not is_installed(x)]
    return [x for x in written if x.endswith(".py") and Path(x).is_absolute()] or files[:1]
