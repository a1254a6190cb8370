"""How kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from locust_bench import models, streams

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and spends nothing on reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_QUICK_CACHE_TESTED_WITH = [(0, 68)]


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
    try:
        dispatcher = numba.jit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # there is nowhere to write a cache
        return numba.jit(function, nogil=True, **_OPTIONS)
    if numba.version_info.short in _QUICK_CACHE_TESTED_WITH:
        dispatcher._cache = _QuickCache(function)
    return dispatcher


class _QuickCache(FunctionCache):
    """Numba sets up its whole compiler before it loads a kernel, which is half of a short run.

    Our kernels call nothing of Numba's. On a miss, the compiler sets itself up.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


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
