"""Which code a result comes from, so that results of different code are never mixed."""

import ast
import functools
import hashlib
import importlib.util
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import CodeType
from typing import Any, TypeAlias

import locust_bench
from locust_bench.backends import BACKENDS
from locust_bench.errors import InputError, quoted
from locust_bench.extending import plugins
from locust_bench.models import ModelLike, find_model
from locust_bench.system.machine import library_versions

Code: TypeAlias = dict[str, str | None]
"""A digest or a version for each part."""

_SUFFIXES = {".py", ".pyx", ".c", ".cpp", ".h", ".cu", ".cuh", ".cl", ".ptx"}
_SUFFIXES |= {".so", ".dll", ".dylib", ".pyd"}
_NO_PART_OF_A_RESULT = {"cli", "commands", "history", "output", "pictures", "report", "timing"}
_INSTALLED = {"site-packages", "dist-packages"}


def code_of(backend: str, model: ModelLike | None = None) -> Code:
    """Raises if a file has changed since this process first looked, as it may hold the old code."""
    found = find_model(model) if model else None
    return _confirmed(backend, found if found and found.stamp else None, len(sys.modules))


def digest_of(code: Code) -> str:
    return hashlib.sha256(json.dumps(code, sort_keys=True).encode()).hexdigest()[:16]


def differences(a: Code, b: Code) -> str:
    return ", ".join(name for name in a | b if a.get(name) != b.get(name))


def look_again() -> None:
    """Otherwise files are read again only after an import, which is how new code gets in."""
    _confirmed.cache_clear()


@functools.lru_cache(maxsize=1)
def _confirmed(backend: str, rules: Any, _modules: int) -> Code:
    code = {"locust-bench": _digest(_our_files()), **_library_versions()}
    if backend not in BACKENDS:
        if (target := plugins.installed().get(backend, backend)) == backend:
            plugins.search_here()
        files, libraries = _used_by(plugins.module_of(target))
        code |= {**libraries, f"the backend {backend}": _digest(files)}
    return code | (_code_of_rules(rules) if rules else {})


def _code_of_rules(model: Any) -> Code:
    """Their digest is of the step alone. The start and the measures also decide a result."""
    files, libraries = _used_by(model.rules.__module__) if model.is_importable else ((), {})
    parts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    # As they were loaded, which may be from a notebook or from a file that has since been edited.
    methods = [_instructions(each.__code__) for each in (model.rules.start, model.rules.measure)]
    whole = hashlib.sha256(repr((parts, methods, model.digest)).encode())
    return libraries | {f"the rules {model.name}": whole.hexdigest()[:16]}


def _instructions(code: CodeType) -> list[Any]:
    kept = (x for x in code.co_consts if not isinstance(x, frozenset))  # whose order varies
    constants = (_instructions(x) if isinstance(x, CodeType) else x for x in kept)
    return [code.co_code, code.co_names, *constants]


_library_versions = functools.cache(library_versions)
_first_seen: dict[Path, bytes] = {}


def _digest(files: Iterable[Path]) -> str:
    """It depends neither on where they are nor on their line ends."""
    parts = []
    for path in files:
        now = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()
        if _first_seen.setdefault(path, now) != now:
            raise InputError(
                f"{quoted(path.name)} has changed since Python began to use it. Restart Python."
            )
        parts.append(path.name.encode() + now)
    return hashlib.sha256(b"".join(sorted(parts))).hexdigest()[:16]


def _our_files() -> set[Path]:
    """In a clone, two of our packages are outside the first."""
    top = Path(locust_bench.__file__).parent
    parts = [x for x in top.iterdir() if x.name not in _NO_PART_OF_A_RESULT]
    parts += [x for name in ("impls", "validation") for x in _places(f"locust_bench.{name}")]
    return {file for part in parts for file in _files_in(part)}


def _used_by(module: str) -> tuple[set[Path], Code]:
    """A user's files, by following their imports, and the versions of the libraries they import."""
    files: set[Path] = set()
    libraries: Code = {}
    waiting, seen = [own := module.partition(".")[0]], {"locust_bench", *sys.stdlib_module_names}
    while waiting:
        seen.add(name := waiting.pop())
        for place in _places(name):
            if name != own and _INSTALLED.intersection(place.parts):
                libraries |= {x: metadata.version(x) for x in _distributions().get(name, ())}
                continue
            for file in _files_in(place):
                imported, named = _mentions(file)
                files |= {file, *named}
                waiting += imported - seen - set(waiting)
    return files, libraries


_distributions = functools.cache(metadata.packages_distributions)


def _places(module: str) -> list[Path]:
    """A package's folders or a module's file, found without running it."""
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(module):
            return [Path(x) for x in spec.submodule_search_locations or [spec.origin or ""] if x]
    return []


def _files_in(place: Path) -> Iterator[Path]:
    every = place.rglob("*") if place.is_dir() else [place]
    return (x for x in every if x.suffix in _SUFFIXES and x.name[0] != "." and x.is_file())


def _mentions(file: Path) -> tuple[set[str], set[Path]]:
    """The modules that it imports, and the code that it names, such as "kernel.cu"."""
    imported, named = set[str](), set[Path]()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else "")):
            if isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                imported.add(node.module)
            elif isinstance(node, ast.Constant) and str(node.value).endswith(tuple(_SUFFIXES)):
                with suppress(OSError, ValueError):
                    named.update(_files_in(file.parent / str(node.value)))
    return {name.partition(".")[0] for name in imported}, named
