"""Code from outside the suite: named as module:Class, or installed with an entry point."""

import functools
import importlib
import sys
import traceback
from collections.abc import Container
from importlib import metadata
from pathlib import Path

from locust_bench.engine import Backend
from locust_bench.errors import quoted

ENTRY_POINT_GROUP = "locust_bench.backends"
MODELS_GROUP = "locust_bench.models"

_INSTALLED = {"site-packages", "dist-packages"}
_PYTHONS_OWN = (str(Path(traceback.__file__).parent), "<frozen")

_files: set[str] = set()


@functools.cache
def installed() -> dict[str, str]:
    """Each entry point's name, and its module:Class."""
    return {each.name: each.value for each in metadata.entry_points(group=ENTRY_POINT_GROUP)}


@functools.cache
def installed_models() -> dict[str, str]:
    return {each.name: each.value for each in metadata.entry_points(group=MODELS_GROUP)}


@functools.cache
def load(target: str, name: str = "") -> Backend:
    """Raises ImportError with the reason, whatever the user's code raised."""
    attribute = target.partition(":")[2]
    if not name:
        search_here()
    try:
        module = importlib.import_module(module_of(target))
        _files.add(module.__file__ or "")
        found = functools.reduce(getattr, attribute.split("."), module)
        backend = found() if callable(found) else found
    except Exception as error:
        raise ImportError(f"{type(error).__name__}: {error}") from error
    if not isinstance(backend, Backend):
        raise ImportError(f"{quoted(attribute)} is not a subclass of locust_bench.Backend")
    backend.name, backend.found_as = name or backend.name, name or target
    return backend


def module_of(target: str) -> str:
    return target.partition(":")[0].removesuffix(".py")


def search_here() -> None:
    """A console script does not search the current folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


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
    files = [x for x in files if _INSTALLED & set(Path(x).parts) or not x.startswith(_PYTHONS_OWN)]
    written = [x for x in files if not _INSTALLED & set(Path(x).parts)]
    return [x for x in written if x.endswith(".py") and Path(x).is_absolute()] or files[:1]
