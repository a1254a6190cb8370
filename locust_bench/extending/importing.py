"""Importing the code that a user names: that very file, and as it is now."""

import hashlib
import importlib
import importlib.util
import linecache
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any

from locust_bench.errors import InputError, quoted
from locust_bench.extending.sources import files_of, is_installed, mentions, places
from locust_bench.notes import say

_APART = "_named_by_its_path_"
_watched: dict[ModuleType, dict[ModuleType, tuple[object, ...]]] = {}
"""For each module that was named, the user's modules that it needs, and the version of each."""
_found: ContextVar[dict[Any, Any] | None] = ContextVar("found", default=None)


@contextmanager
def code_held(found: dict[Any, Any] | None = None) -> Iterator[None]:
    """In the block a name keeps its first meaning, so a file that is saved cannot split a study."""
    outer = _found.get()
    token = _found.set(outer if outer is not None else found if found is not None else {})
    try:
        yield
    finally:
        _found.reset(token)


def held() -> dict[Any, Any]:
    """Where to keep what a name has been found to mean. Outside `code_held`, it is forgotten."""
    return {} if (found := _found.get()) is None else found


def imported(place: str, reload: bool = True) -> ModuleType:
    """By a module's name or its file's path. It is run again if it or a helper has been edited."""
    search_here()
    path = Path(place if place.endswith(".py") else f"{place}.py")
    is_a_path = path.name != str(path) or place.startswith(".") or path.name == place
    module = _from_file(path) if is_a_path and (path.name != place or path.exists()) else None
    module = module or _by_name(place.removesuffix(".py"))
    if module not in _watched:
        _watch(module)
    elif reload:
        _run_again_if_edited(module)
    return module


def search_here() -> None:
    """A console script does not search the current folder."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def is_apart(module: str) -> bool:
    """Whether it was loaded under a name of our making, since its own means another file."""
    return _APART in module


def _by_name(name: str) -> ModuleType:
    if name not in sys.modules:
        importlib.invalidate_caches()  # the file may be newer than this process
    return importlib.import_module(name)


def _from_file(given: Path) -> ModuleType:
    path = given.resolve()
    folder, name = path.parent, path.stem
    own_name = name + _APART + hashlib.sha256(bytes(path)).hexdigest()[:8]
    if own_name in sys.modules:
        return sys.modules[own_name]
    if name in sys.stdlib_module_names:
        raise InputError(f"Python has another module named {name}: rename {quoted(given)}")
    if not path.is_file() and not (path := folder / name / "__init__.py").is_file():
        raise FileNotFoundError(f"there is no file {quoted(given)}")
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    hidden = [x for x in _beside(folder, name, set()) if not _is_found_in(folder, x)]
    if not hidden:
        return _by_name(name)
    for helper in (each for each in hidden if each != name and each in sys.modules):
        raise InputError(
            f"{quoted(given)} imports {helper}, but Python has loaded another module of that name. "
            "Rename one, or run them in separate commands."
        )
    spec = importlib.util.spec_from_file_location(own_name, path)
    assert spec
    sys.modules[own_name] = module = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(folder))  # as for a script, so that it gets the helpers beside it
    try:
        _run(module)
    except BaseException:
        del sys.modules[own_name]
        raise
    finally:
        sys.path.remove(str(folder))
    return module


def _beside(folder: Path, name: str, found: set[str]) -> set[str]:
    """The module, and those of the same folder that it needs."""
    for file in (folder / f"{name}.py", folder / name / "__init__.py"):
        if name not in found and name not in sys.stdlib_module_names and file.is_file():
            found.add(name)
            for each in mentions(file)[0]:
                _beside(folder, each, found)
    return found


def _is_found_in(folder: Path, name: str) -> bool:
    return any(place.resolve().parent == folder for place in places(name))


def _watch(module: ModuleType) -> None:
    """Python lists a module after those that it imports, which is the order to run them in."""
    own = Path(getattr(module, "__file__", None) or "")
    is_fixed = module.__name__ == "__main__" or not own.is_file() or is_installed(own)
    files = (
        set() if is_fixed else {str(x) for x in files_of(module.__name__)[0] if x.suffix == ".py"}
    )
    loaded = (x for name, x in list(sys.modules.items()) if name != "__main__")
    needed = (x for x in loaded if type(x) is ModuleType and vars(x).get("__file__") in files)
    _watched[module] = {each: _version(each) for each in needed}


def _version(module: ModuleType) -> tuple[object, ...]:
    try:
        status = Path(module.__file__ or "").stat()
    except OSError:
        return ()
    return status.st_mtime_ns, status.st_size


def _run_again_if_edited(module: ModuleType) -> None:
    """In place, as `importlib.reload` does, since the user may hold the modules too."""
    needed = list(_watched[module].items())
    edited = [k for k, (each, old) in enumerate(needed) if _version(each) not in (old, ())]
    if edited:
        name = Path(needed[edited[0]][0].__file__ or "").name
        say(f"{quoted(name)} has changed, so it is loaded again.")
        linecache.checkcache()
        for each, _ in needed[edited[0] :]:
            _run(each)
        _watch(module)


def _run(module: ModuleType) -> None:
    """From the source: Python's cached bytecode misses an edit within the same second."""
    file = module.__file__ or ""
    exec(compile(Path(file).read_bytes(), file, "exec", dont_inherit=True), vars(module))
