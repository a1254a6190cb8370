"""Compiling a kernel's many small functions, without what makes Numba slow at it.

Numba treats each function as a program: thirty passes, two optimisations and machine code, and then
the optimisations again in every caller. A piece only gets Numba's typing and lowering. LLVM sees it
once, as part of the whole kernel.
"""

import functools
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any, TypeVar

import llvmlite.binding as llvm
from numba import types
from numba.core import callconv, cgutils, compiler, funcdesc, rewrites, ssa, typed_passes
from numba.core.errors import TypingError
from numba.core.ir_utils import build_definitions
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from locust_bench.impls.numba_cpu.building.linking import PIECE, PieceLibrary
from locust_bench.impls.numba_cpu.building.lowering import Lowering, declared

F = TypeVar("F", bound=Callable[..., Any])
_loaded: dict[str, Any] = {}
_resolve_call = types.Function.get_call_type


def register_piece(function: F, inline: bool) -> F:
    typed = functools.cache(lambda arguments: Piece(function, arguments, inline))

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return typed(signature.args).call(context, builder, values)

    return _register(function, lambda arguments: typed(arguments).result, call)


def register_shared(function: F, entry_point: Callable[..., Any]) -> F:
    """A kernel of its own, which other kernels call by its symbol."""

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        load = functools.partial(_load_shared, function, signature.args, entry_point)
        context.active_code_library._reload_init.add(load)
        convention, result, arguments = context.call_conv, types.void, signature.args
        kind = convention.get_function_type(result, arguments)
        callee = cgutils.get_or_insert_function(builder.module, kind, load())
        return convention.call_function(builder, callee, result, arguments, values)[1]

    return _register(function, lambda _: types.void, call)


def _register(function: F, result: Callable[[Any], Any], call: Callable[..., Any]) -> F:
    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else result(arguments)(*arguments)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)
    return function


def _load_shared(
    function: Callable[..., None], arguments: tuple[Any, ...], entry_point: Callable[..., Any]
) -> str:
    """Returns the symbol by which kernels call it."""
    name = f"{function.__name__}_{hashlib.sha256(str(arguments).encode()).hexdigest()[:8]}"
    if name not in _loaded:
        dispatcher = entry_point(FunctionType(function.__code__, function.__globals__), name)
        dispatcher.compile(arguments)
        _loaded[name] = built = dispatcher.overloads[arguments]
        llvm.add_symbol(name, built.library.get_pointer_to_function(built.fndesc.llvm_func_name))
    return name


class Piece:
    """A function, typed for some arguments. It is lowered only if a call to it is."""

    def __init__(
        self, function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool
    ) -> None:
        self._ir = compiler.run_frontend(function)
        with _settings() as context:
            state = compiler.StateDict(func_ir=self._ir, typemap=None, calltypes=None)
            rewrites.rewrite_registry.apply("before-inference", state)
            self._ir = ssa.reconstruct_ssa(self._ir)
            self._ir._definitions = build_definitions(self._ir.blocks)
            typemap, self.result, calls, _ = typed_passes.type_inference_stage(
                context.typing_context, context, self._ir, arguments, None
            )
        self._description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            self._ir, typemap, self.result, calls, _symbol, inline, noalias=False, abi_tags=()
        )

    def call(self, context: Any, builder: Any, values: Any) -> Any:
        context.add_linking_libs([self._code])
        function = declared(context, builder.module, self._description)
        result, exception = cgutils.alloca_once(builder, function.args[0].type.pointee), 1
        status = builder.call(function, [result, builder.function.args[exception], *values])
        returned = (callconv.RETCODE_OK, callconv.RETCODE_NONE)
        raised = builder.and_(*(builder.icmp_signed("!=", status, each) for each in returned))
        with builder.if_then(raised):
            builder.ret(status)
        return context.data_model_manager[self.result].from_return(builder, builder.load(result))

    @functools.cached_property
    def _code(self) -> PieceLibrary:
        code, without_phis = (
            PieceLibrary(),
            typed_passes.PreLowerStripPhis()._strip_phi_nodes(self._ir),
        )
        with _settings() as context, context.push_code_library(code):
            lowered = Lowering(context, code, self._description, without_phis)
            lowered.lower_normal_function(self._description)
            code.add_ir_module(lowered.module)
        return code


@contextmanager
def _settings() -> Iterator[Any]:
    """No runtime, NumPy's division, and a memory for which `+` suits which types."""
    flags, usual = compiler.Flags(), cpu_target.target_context
    flags.nrt, flags.error_model = False, "numpy"
    before, types.Function.get_call_type = types.Function.get_call_type, _resolve_call_once
    try:
        with ConfigStack().enter(flags):
            error_model = callconv.create_error_model("numpy", usual)
            yield usual.subtarget(enable_nrt=False, error_model=error_model)
    finally:
        types.Function.get_call_type = before


def _resolve_call_once(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    found = _resolved(function, context, tuple(arguments), tuple(dict(keywords).items()))
    if isinstance(found, TypingError):
        raise TypingError(str(found))
    return found


@functools.cache
def _resolved(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    try:
        return _resolve_call(function, context, arguments, dict(keywords))
    except TypingError as error:
        return error


def _symbol(name: str, arguments: Any, *, uid: int, **_: Any) -> str:
    return f"{PIECE}{name}.{uid}.{hashlib.sha256(str(arguments).encode()).hexdigest()[:8]}"
