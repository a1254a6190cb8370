"""The files that a user's code consists of, found without running it."""

import ast
import functools
import importlib.util
import sys
from collections.abc import Iterator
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
    files: set[Path] = set()
    libraries: dict[str, str] = {}
    waiting, seen = [own := module.partition(".")[0]], {"locust_bench", *sys.stdlib_module_names}
    while waiting:
        seen.add(name := waiting.pop())
        for place in places(name):
            if name != own and is_installed(place):
                libraries |= {x: metadata.version(x) for x in _distributions().get(name, ())}
                continue
            for file in files_in(place):
                imported, named = mentions(file)
                files |= {file, *named}
                waiting += imported - seen - set(waiting)
    return files, libraries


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
    imported, named = set[str](), set[Path]()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else "")):
            if isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                imported.add(node.module)
            elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
                imported |= {str(x.value) for x in node.args[:1] if isinstance(x, ast.Constant)}
            elif isinstance(node, ast.Constant) and str(node.value).endswith(tuple(_SUFFIXES)):
                with suppress(OSError, ValueError):
                    named.update(files_in(file.parent / str(node.value)))
    return {name.partition(".")[0] for name in imported}, named
