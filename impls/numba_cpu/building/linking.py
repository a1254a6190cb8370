"""Joining pieces into a kernel, which LLVM optimises once."""

import gc
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler
from numba.core.registry import cpu_target

PIECE = "piece."
"""How the symbol of every piece begins."""


class PieceLibrary:
    """A piece's LLVM code, as it was lowered. To Numba it is a library that can be linked."""

    def __init__(self) -> None:
        self._needs: list[Any] = []
        self._reload_init: set[Any] = set()
        """What Numba calls before it loads a cached kernel that has this piece."""

    def create_ir_module(self, name: str) -> Any:
        return cpu_target.target_context.create_module(name)

    def add_ir_module(self, module: Any) -> None:
        self._module = llvm.parse_assembly(str(module))

    def add_linking_library(self, library: Any) -> None:
        self._needs.append(library)
        self._reload_init |= library._reload_init

    def _ensure_finalized(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        """With all that it calls."""
        whole, linked, waiting = self._module.clone(), set(), list(self._needs)
        while waiting:
            if (each := waiting.pop()) not in linked:
                linked.add(each)
                is_piece = isinstance(each, PieceLibrary)
                waiting += each._needs if is_piece else []
                module = each._module if is_piece else each._get_module_for_linking()
                whole.link_in(module, preserve=True)
        for piece in _pieces_in(whole):
            piece.linkage = "linkonce_odr"
        return whole


class KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # it would take a sixth of the time, and find little
        try:
            return _with_room_for_frames(super().compile_extra, function)
        finally:
            if collecting:
                gc.enable()


def _with_room_for_frames(work: Callable[..., Any], *arguments: Any) -> Any:
    return work(*arguments)


# CPython maps 16 kB for frames at a time and unmaps it on return, so a loop at such a boundary
# makes two system calls a turn. Compiling meets dozens. One huge frame gets a large map.
_with_room_for_frames.__code__ = _with_room_for_frames.__code__.replace(co_stacksize=1 << 16)


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for piece in _pieces_in(self._final_module):
            # LLVM changes its arguments, so other compiled code must not find it by its old name.
            piece.linkage, piece.name = "internal", piece.name.removeprefix(PIECE)
        # Otherwise each piece is optimised, and then again with every level of its callers.
        merging = llvm.create_new_module_pass_manager()
        merging.add_sroa_pass()
        merging.add_always_inliner_pass()
        merging.add_global_dead_code_eliminate_pass()
        merging.run(self._final_module, self._codegen._pass_builder())
        optimising, builder = self._codegen._module_pass_manager(loop_vectorize=False)
        optimising.run(self._final_module, builder)


def _pieces_in(module: Any) -> list[Any]:
    return [x for x in module.functions if x.name.startswith(PIECE) and not x.is_declaration]
