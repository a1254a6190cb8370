"""Making a worker import a commit's code, and never the working tree's in its place."""

import importlib
import os
import runpy
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import locust_bench
from locust_bench.errors import InputError
from locust_bench.extending.sources import is_installed

_OURS = locust_bench.__name__
_ENTRY_VERSION = 1


class Place(NamedTuple):
    """Where a commit's files have been laid out."""

    tree: str
    folder: str
    """Within the tree: the counterpart of the user's current folder."""
    import_roots: list[str]
    repository: str
    """The working tree, from which nothing may be imported."""


def load_entry(place: Place | None) -> Any:
    """After `move_to`: the commit's `timing.entry`, or ours if it holds only a user's code."""
    if (
        place
        and holds_our_package(place)
        and not Path(place.tree, _OURS, "timing/entry.py").exists()
    ):
        return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("before_entry.py"))))
    entry = importlib.import_module(f"{_OURS}.timing.entry")
    if entry.VERSION != _ENTRY_VERSION:
        raise InputError(
            "that commit is too new to be timed by this locust-bench. Install it first"
        )
    return entry


def move_to(place: Place) -> None:
    """What is loaded keeps working, and later imports find the commit's files, ours included."""
    os.chdir(place.folder)
    moved = [
        str(Path(place.tree, within)) if (within := _in_working_tree(entry, place)) else entry
        for entry in sys.path
    ]
    sys.path[:] = [*place.import_roots, *moved]
    if holds_our_package(place):
        for name in [name for name in sys.modules if name.partition(".")[0] == _OURS]:
            del sys.modules[name]


def holds_our_package(place: Place) -> bool:
    return Path(place.tree, _OURS, "__init__.py").exists()


def check_origin(module: str, place: Place) -> None:
    """An installed copy of the user's package would stand in for files that the commit lacks."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if file and not Path(file).is_relative_to(place.tree) and not holds_our_package(place):
        raise ImportError(f"the commit has no module {module}, only an installed copy was found")
    for name, each in list(sys.modules.items()):
        file = getattr(each, "__dict__", {}).get("__file__")
        if name.partition(".")[0] != _OURS and file and _in_working_tree(file, place):
            raise ImportError(f"the module {name} is in the working tree, but not in the commit")


def share_compiled_kernels(installed_kernels: str, place: Place) -> None:
    """Cache the commit's Numba kernels with the installed ones, so that only changes compile.

    That is safe for ours alone, whose cache files are named by a digest of all their sources.
    """
    from numba.core import caching

    with suppress(AttributeError):  # another Numba: they are then compiled afresh
        usual = list(caching.CacheImpl._locator_classes)
        kernels = Path(place.tree, _OURS, "impls", "numba_cpu")

        class WithTheInstalled(caching.InTreeCacheLocator):  # type: ignore[misc]
            @classmethod
            def from_function(cls, function: Any, file: str) -> Any:
                if not Path(file).is_relative_to(kernels):
                    return None
                found = (each.from_function(function, installed_kernels) for each in usual)
                if installed := next(filter(None, found), None):
                    locator = cls(function, file)
                    locator.get_cache_path = installed.get_cache_path
                    return locator
                return None

        caching.CacheImpl._locator_classes.insert(0, WithTheInstalled)


def _in_working_tree(name: str, place: Place) -> Path | None:
    """Its path from the repository's root. An environment that is kept there does not count."""
    path = Path(name).resolve()
    if not path.is_relative_to(place.repository) or path.is_relative_to(place.tree):
        return None
    within = path.relative_to(place.repository)
    prefixes = (Path(each).resolve() for each in (sys.prefix, sys.base_prefix))
    inner = (each for each in prefixes if not Path(place.repository).is_relative_to(each))
    in_an_environment = is_installed(within) or any(map(path.is_relative_to, inner))
    return None if in_an_environment else within
