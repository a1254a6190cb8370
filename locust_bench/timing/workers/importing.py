"""Making a worker import a commit's code, and never the working tree's in its place."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import locust_bench
from locust_bench.extending.sources import is_installed
from locust_bench.timing.workers.messages import Place

_OURS = locust_bench.__name__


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
