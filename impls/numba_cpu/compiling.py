"""How kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from locust_bench import models, streams
from locust_bench.impls.numba_cpu.caching import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and spends nothing on reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: F) -> F:
    """A piece of a kernel, merged into its callers."""
    register_jitable(forceinline=True, **_OPTIONS)(function)
    return function


def spliced(function: F) -> F:
    """A large piece with one caller, merged before it is compiled so that LLVM sees it once."""
    return numba.jit(function, inline="always", **_OPTIONS)


def outlined(function: F) -> F:
    """A piece of a kernel that is large enough to be worth a call."""
    register_jitable(**_OPTIONS)(function)
    return function


def entry_point(function: Callable[..., Any], name: str) -> Any:
    """A kernel that Python calls with one signature, cached on disk under `name`.

    Numba notices edits to the function's own file only. With a digest of all the sources in the
    cache file's name, a stale kernel is never found.
    """
    function.__qualname__ = f"{name}_{_digest()}"
    dispatcher = numba.jit(function, nogil=True, **_OPTIONS)
    with suppress(Exception):  # there may be nowhere to write a cache
        dispatcher._cache = KernelCache(function)
    return dispatcher


def cpu_has(feature: str) -> bool:
    """Whether Numba compiles for this instruction set; NUMBA_CPU_NAME can turn it off."""
    return f"+{feature}" in _target()[2].split(",")


def _target() -> tuple[str, str, str]:
    return cpu_target.target_context.codegen().magic_tuple()


@functools.cache
def _digest() -> str:
    here = Path(__file__).parent
    sources = [Path(streams.__file__), *here.rglob("*.py"), *here.parent.glob("*.py")]
    sources += Path(models.__file__).parent.glob("*.py")
    digest = hashlib.sha256(repr((numba.__version__, _target())).encode())
    for path in sorted(sources):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
