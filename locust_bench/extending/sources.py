"""The files that a user's code consists of, found without running it."""

import ast
import functools
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

_SUFFIXES = {".py", ".pyx", ".c", ".cpp", ".h", ".cu", ".cuh", ".cl", ".ptx"}
_SUFFIXES |= {".so", ".dll", ".dylib", ".pyd"}


def is_installed(path: str | Path) -> bool:
    """Whether it belongs to a library."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)


def files_of(module: str) -> tuple[set[Path], dict[str, str]]:
    """A user's files, by following their imports, and the versions of the libraries they import."""
    files, imported = followed(module)
    return files, versions_of(imported - {module.partition(".")[0]})


def followed(module: str, also: Iterable[str] = ()) -> tuple[set[Path], set[str]]:
    """The user's files that it and those `also` need, and the packages that they import."""
    files, seen, ours = set[Path](), set[str](), {"locust_bench", *sys.stdlib_module_names}
    waiting = {own := module.partition(".")[0], *also}
    while waiting:
        seen.add(name := waiting.pop())
        for place in () if name in ours and name != own else places(name):
            for file in files_in(place) if name == own or not is_installed(place) else ():
                imported, named = mentions(file)
                files |= {file, *named}
                waiting |= imported - seen
    return files, seen


def versions_of(packages: Iterable[str]) -> dict[str, str]:
    """Of those that are installed libraries, by the names that pip knows."""
    wanted = set(packages) - {"locust_bench", *sys.stdlib_module_names}
    wanted |= {"jaxlib"} if "jax" in wanted else set()  # which does its computing
    libraries = (name for name in sorted(wanted) if any(map(is_installed, places(name))))
    return {x: metadata.version(x) for name in libraries for x in _distributions().get(name, ())}


_distributions = functools.cache(metadata.packages_distributions)


def places(module: str) -> list[Path]:
    """A package's folders or a module's file, found without running it."""
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(module):
            return [Path(x) for x in spec.submodule_search_locations or [spec.origin or ""] if x]
    return []


def files_in(place: Path) -> Iterator[Path]:
    every = place.rglob("*") if place.is_dir() else [place]
    return (x for x in every if x.suffix in _SUFFIXES and x.name[0] != "." and x.is_file())


def mentions(file: Path) -> tuple[set[str], set[Path]]:
    """The modules that it imports, and the code that it names, such as "kernel.cu"."""
    imported, constants = _parsed(file.read_bytes() if file.suffix == ".py" else b"")
    named = set[Path]()
    for each in constants:
        with suppress(OSError, ValueError):
            named.update(files_in(file.parent / each))
    return set(imported), named


@functools.lru_cache(maxsize=1024)
def _parsed(source: bytes) -> tuple[set[str], set[str]]:
    imported, named = set[str](), set[str]()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                imported.add(node.module)
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
                imported |= {str(x.value) for x in node.args[:1] if isinstance(x, ast.Constant)}
            elif isinstance(node, ast.Constant) and str(node.value).endswith(tuple(_SUFFIXES)):
                named.add(str(node.value))
    return {name.partition(".")[0] for name in imported}, named
