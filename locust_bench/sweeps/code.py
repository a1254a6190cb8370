"""Which code a result comes from, so that results of different code are never mixed."""

import functools
import hashlib
import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import locust_bench
from locust_bench.backends import BACKENDS, find_backend
from locust_bench.errors import InputError, quoted
from locust_bench.extending import plugins
from locust_bench.extending.importing import code_held, held, imported
from locust_bench.extending.sources import files_in, files_of, places
from locust_bench.models import ModelLike
from locust_bench.programs.backend import program_of
from locust_bench.registry import find_model
from locust_bench.storage.checksums import digest_of_files
from locust_bench.system.machine import library_versions

CodeVersions: TypeAlias = dict[str, str | None]
"""A digest or a version for each part."""

_NO_PART_OF_A_RESULT = {"cli", "commands", "history", "output", "pictures", "report", "timing"}
_found_by_this_worker: dict[Any, Any] = {}
as_first_found = code_held(_found_by_this_worker)
"""A decorator for what a cluster's workers do, which is outside any command."""


def code_of(backend: str, model: ModelLike | None = None) -> CodeVersions:
    """Raises if a file that cannot be loaded again has changed since this process first looked."""
    found, known = find_model(model) if model else None, held()
    if (key := ("code", backend, found)) not in known:
        known[key] = {} if backend in BACKENDS else _code_of_backend(backend)
        known[key] |= _code_of_rules(found) if found and found.stamp else {}
    return _our_code(len(sys.modules)) | known[key]


def digest_of(code: CodeVersions) -> str:
    return hashlib.sha256(json.dumps(code, sort_keys=True).encode()).hexdigest()[:16]


def differences(a: CodeVersions, b: CodeVersions) -> str:
    return ", ".join(name for name in a | b if a.get(name) != b.get(name))


def look_again() -> None:
    """Otherwise our files are read again only after an import, which is how new code gets in."""
    _our_code.cache_clear()
    _found_by_this_worker.clear()


@functools.lru_cache(maxsize=1)
def _our_code(_modules: int) -> CodeVersions:
    _require_unchanged(files := _our_files())
    return {"locust-bench": digest_of_files(files), **_library_versions()}


def _our_files() -> set[Path]:
    """In a clone, two of our packages are outside the first."""
    top = Path(locust_bench.__file__).parent
    parts = [x for x in top.iterdir() if x.name not in _NO_PART_OF_A_RESULT]
    parts += [x for name in ("impls", "validation") for x in places(f"locust_bench.{name}")]
    return {file for part in parts for file in files_in(part)}


def _code_of_backend(backend: str) -> CodeVersions:
    """It is loaded first, so that the files which are read are those that will run."""
    module = plugins.module_of(plugins.installed().get(backend, backend))
    programs_files = set[Path]()
    with suppress(InputError):  # whoever runs it will be told
        program = program_of(find_backend(backend))
        module = imported(module, reload=False).__name__
        if program:
            program.build_if_stale()
            programs_files = program.files(program.words)
    files, libraries = files_of(module)
    _require_unchanged(file for file in files - programs_files if file.suffix != ".py")
    files |= programs_files
    return {**libraries, f"the backend {backend}": digest_of_files(files)}


def _code_of_rules(model: Any) -> CodeVersions:
    """Their digest is of the step alone. The start and the measures also decide a result."""
    files, libraries = files_of(model.rules.__module__) if model.is_importable else ((), {})
    # As they were loaded, which may be from a notebook or from a file that has since been edited.
    methods = model.variables("start", "measure").code_and_numbers
    whole = hashlib.sha256(
        repr((digest_of_files(files), methods, model.recording.listing)).encode()
    )
    return {**libraries, f"the rules {model.name}": whole.hexdigest()[:16]}


_library_versions = functools.cache(library_versions)
_first_seen: dict[Path, str] = {}


def _require_unchanged(files: Iterable[Path]) -> None:
    for path in files:
        if _first_seen.setdefault(path, now := digest_of_files([path])) != now:
            raise InputError(
                f"{quoted(path.name)} has changed since Python began to use it. Restart Python."
            )
