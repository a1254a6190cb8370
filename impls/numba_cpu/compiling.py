"""How kernels are compiled and cached."""

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, register_jitable

from locust_bench import models, streams
from locust_bench.impls.numba_cpu.building import SHORT_CUTS_ARE_TESTED
from locust_bench.impls.numba_cpu.building.caching import KernelCache

if SHORT_CUTS_ARE_TESTED:
    from locust_bench.impls.numba_cpu.building.linking import KernelCompiler
    from locust_bench.impls.numba_cpu.building.pieces import Piece

F = TypeVar("F", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and spends nothing on reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_loaded: dict[str, Any] = {}


def inlined(function: F) -> F:
    """A piece of a kernel, merged into its callers."""
    return _piece(function, inline=True)


spliced = inlined  # its name in release 0.1


def outlined(function: F) -> F:
    """A piece of a kernel that is large enough to be worth a call."""
    return _piece(function, inline=False)


def called(piece: Any) -> Any:
    """An outlined copy of an inlined piece, for code that would merge it hundreds of times."""
    return outlined(FunctionType(piece.__code__, piece.__globals__))


def shared(function: F) -> F:
    """A large piece that returns nothing. It is compiled once for all models, and cached apart."""
    if not SHORT_CUTS_ARE_TESTED:
        return outlined(function)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        load = functools.partial(_load_shared, function, signature.args)
        context.active_code_library._reload_init.add(load)
        convention, result, arguments = context.call_conv, types.void, signature.args
        kind = convention.get_function_type(result, arguments)
        declared = cgutils.get_or_insert_function(builder.module, kind, load())
        return convention.call_function(builder, declared, result, arguments, values)[1]

    return _register(function, lambda _: types.void, call)


def entry_point(function: Callable[..., Any], name: str, model: str = "") -> Any:
    """A kernel that Python calls with one signature, cached on disk under `name`.

    Numba notices edits to the function's own file only. With a digest of the sources in the cache
    file's name, a stale kernel is never found. Of the models' files, only those of `model` count.
    """
    function.__qualname__ = f"{name}_{_digest(model)}"
    pipeline = {"pipeline_class": KernelCompiler} if SHORT_CUTS_ARE_TESTED else {}
    dispatcher = numba.jit(function, nogil=True, **pipeline, **_OPTIONS)
    with suppress(Exception):  # there may be nowhere to write a cache
        dispatcher._cache = KernelCache(function)
    return dispatcher


def cpu_has(feature: str) -> bool:
    """Whether Numba compiles for this instruction set; NUMBA_CPU_NAME can turn it off."""
    return f"+{feature}" in _target()[2].split(",")


def _target() -> tuple[str, str, str]:
    return cpu_target.target_context.codegen().magic_tuple()


def _piece(function: F, inline: bool) -> F:
    if not SHORT_CUTS_ARE_TESTED:
        register_jitable(forceinline=inline, **_OPTIONS)(function)
        return function
    typed = functools.cache(lambda arguments: Piece(function, arguments, inline))

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return typed(signature.args).call(context, builder, values)

    return _register(function, lambda arguments: typed(arguments).result, call)


def _register(function: F, result: Callable[[Any], Any], call: Callable[..., Any]) -> F:
    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else result(arguments)(*arguments)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def _load_shared(function: Callable[..., None], arguments: tuple[Any, ...]) -> str:
    """Returns the symbol by which kernels call it."""
    name = f"{function.__name__}_{hashlib.sha256(str(arguments).encode()).hexdigest()[:8]}"
    if name not in _loaded:
        dispatcher = entry_point(FunctionType(function.__code__, function.__globals__), name)
        dispatcher.compile(arguments)
        _loaded[name] = built = dispatcher.overloads[arguments]
        llvm.add_symbol(name, built.library.get_pointer_to_function(built.fndesc.llvm_func_name))
    return name


@functools.cache
def _digest(model: str) -> str:
    here, definitions = Path(__file__).parent, Path(models.__file__).parent
    sources = {Path(streams.__file__), *here.rglob("*.py"), *here.parent.glob("*.py")}
    sources |= {*definitions.glob("*.py")}
    for other in models.MODELS.keys() - {model}:
        sources -= {definitions / f"{other}.py", here / "models" / f"{other}.py"}
        sources -= {*(here / "models" / other).rglob("*.py")}
    digest = hashlib.sha256(repr((numba.__version__, _target())).encode())
    for path in sorted(sources):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
