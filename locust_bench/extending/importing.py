"""Importing the code that a user names: that very file, and as it is now."""

import hashlib
import importlib
import importlib.util
import linecache
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from locust_bench.errors import InputError, quoted
from locust_bench.extending.sources import files_of, is_installed, mentions, places
from locust_bench.notes import say

_APART = "_named_by_its_path_"
_versions: WeakKeyDictionary[ModuleType, tuple[object, tuple[int, ...]]] = WeakKeyDictionary()
"""For each module: its spec, which a reload replaces, and the version of the file that ran."""
_needed: WeakKeyDictionary[ModuleType, set[str]] = WeakKeyDictionary()
"""For each module that was named, the user's files that it may import."""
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
    name = place.removesuffix(".py")
    is_a_path = Path(place).name != place or (name != place and Path(place).exists())
    module = _from_file(Path(f"{name}.py")) if is_a_path else _by_name(name)
    note_versions()
    if reload:
        _run_again_if_edited(module)
    return module


def note_versions() -> None:
    """Of the user's modules that are new. The sooner after an import, the fewer edits it misses."""
    for module in list(sys.modules.values()):
        if type(module) is ModuleType:
            spec = vars(module).get("__spec__")
            if module not in _versions or _versions[module][0] is not spec:
                _versions[module] = spec, _version(module)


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


def _version(module: ModuleType) -> tuple[int, ...]:
    """Empty for one that is never run again."""
    file = str(vars(module).get("__file__"))
    is_users = module.__name__.partition(".")[0] not in ("__main__", "locust_bench")
    if is_users and file.endswith(".py") and not is_installed(file):
        with suppress(OSError):
            return (status := Path(file).stat()).st_mtime_ns, status.st_size
    return ()


def _run_again_if_edited(module: ModuleType) -> None:
    """In place, as `importlib.reload` does, since the user may hold the modules too.

    Python lists a module after those that it imports, which is the order to run them in.
    """
    if module not in _needed:
        _needed[module] = set(map(str, files_of(module.__name__)[0] if _version(module) else ()))
    loaded = (x for x in list(sys.modules.values()) if type(x) is ModuleType)
    needed = [x for x in loaded if vars(x).get("__file__") in _needed[module] and _version(x)]
    if edited := [each for each in needed if _version(each) != _versions[each][1]]:
        say(f"{quoted(Path(edited[0].__file__ or '').name)} has changed, so it is loaded again.")
        linecache.checkcache()
        now = {each: _version(each) for each in needed[needed.index(edited[0]) :]}
        for each in now:
            _run(each)
        _versions.update({each: (each.__spec__, version) for each, version in now.items()})
        del _needed[module]


def _run(module: ModuleType) -> None:
    """From the source: Python's cached bytecode misses an edit within the same second."""
    file = module.__file__ or ""
    code = compile(Path(file).read_bytes(), file, "exec", dont_inherit=True)
    for name, value in list(vars(module).items()):
        if isinstance(value, type) and value.__module__ == module.__name__:
            delattr(module, name)  # or a class that the edit has renamed would still be found
    exec(code, vars(module))
