"""How kernels are compiled and cached, with the short cuts of `building` or in Numba's own way."""

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from locust_bench import models, streams
from locust_bench.impls.numba_cpu.building import SHORT_CUTS_ARE_TESTED
from locust_bench.storage.checksums import digest_of_files

if SHORT_CUTS_ARE_TESTED:
    from locust_bench.impls.numba_cpu.building import addresses, caching, linking, pieces

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and spends nothing on reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: F) -> F:
    """A piece of a kernel, merged into its callers."""
    return _piece(function, inline=True)


def outlined(function: F) -> F:
    """A piece of a kernel that is large enough to be worth a call."""
    return _piece(function, inline=False)


def called(piece: Any) -> Any:
    """An outlined copy of an inlined piece, for code that would merge it hundreds of times."""
    return outlined(FunctionType(piece.__code__, piece.__globals__))


def shared(function: F) -> F:
    """A large piece that returns nothing. It is compiled once for all models, and cached apart."""
    if SHORT_CUTS_ARE_TESTED:
        return pieces.register_shared(function, entry_point)
    return outlined(function)


def by_address(fields: Any) -> Any:
    """A record or a named tuple of tables, as a kernel takes it most quickly."""
    is_suitable = SHORT_CUTS_ARE_TESTED and isinstance(fields, tuple | np.void)
    return addresses.ByAddress(fields) if is_suitable else fields


def entry_point(function: Callable[..., Any], name: str, model: str = "") -> Any:
    """A kernel that Python calls with one signature, cached on disk under `name`.

    Numba notices edits to the function's own file only. With a digest of the sources in the cache
    file's name, a stale kernel is never found. Of the models' files, only those of `model` count.
    """
    function.__qualname__ = f"{name}_{_digest(model)}"
    pipeline = {"pipeline_class": linking.KernelCompiler} if SHORT_CUTS_ARE_TESTED else {}
    dispatcher = numba.jit(function, nogil=True, **pipeline, **_OPTIONS)
    with suppress(Exception):  # there may be nowhere to write a cache
        if SHORT_CUTS_ARE_TESTED:
            dispatcher._cache = caching.KernelCache(function)
        else:
            dispatcher.enable_caching()
    return dispatcher


def cpu_has(feature: str) -> bool:
    """Whether Numba compiles for this instruction set; NUMBA_CPU_NAME can turn it off."""
    return f"+{feature}" in _target()[2].split(",")


def _target() -> tuple[str, str, str]:
    return cpu_target.target_context.codegen().magic_tuple()


def _piece(function: F, inline: bool) -> F:
    if SHORT_CUTS_ARE_TESTED:
        return pieces.register_piece(function, inline)
    register_jitable(forceinline=inline, **_OPTIONS)(function)
    return function


@functools.cache
def _digest(model: str) -> str:
    here, definitions = Path(__file__).parent, Path(models.__file__).parent
    sources = {Path(streams.__file__), *here.rglob("*.py"), *here.parent.glob("*.py")}
    sources |= {*definitions.glob("*.py")}
    for other in models.MODELS.keys() - {model}:
        sources -= {definitions / f"{other}.py", here / "models" / f"{other}.py"}
        sources -= {*(here / "models" / other).rglob("*.py")}
    tools = numba.__version__, _target()
    return hashlib.sha256(repr((tools, digest_of_files(sources))).encode()).hexdigest()[:16]
