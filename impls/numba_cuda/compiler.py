"""The kernels, compiled by numba-cuda and linked with link-time optimisation.

Numba's own cache misses an edit to a helper. Ours goes by every file that a kernel imports.
"""

import ast
import functools
import importlib.metadata
import importlib.util
import math
import types
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias
from unittest import mock

import numpy as np

from locust_bench.impls.gpu.cache import cached
from locust_bench.impls.gpu.compiler import Compiler
from locust_bench.impls.gpu.device import Kernel, Launch
from locust_bench.impls.gpu.generated_kernels import SOURCES
from locust_bench.impls.numba_cuda.loading import (
    KERNEL_FOLDER,
    by_value,
    load_kernel,
    require_numba_cuda,
)
from locust_bench.storage.checksums import digest_of_files

ArgumentTypes: TypeAlias = tuple[tuple[np.dtype[Any], int], ...]
"""The dtype of each, and its number of axes."""


@dataclass(frozen=True)
class NumbaCompiler(Compiler):
    folder: Path = KERNEL_FOLDER

    def ptx(self, launch: Launch, architecture: int) -> str:
        return _ptx(self, launch.kernel, _types_of(launch), architecture)

    def machine_code(self, launch: Launch, architecture: int) -> bytes:
        return _linked(self, launch.kernel, _types_of(launch), architecture, "cubin")

    def version(self) -> tuple[int, int]:
        return _versions()["nvjitlink"]

    def architectures(self) -> Sequence[int]:
        from cuda.bindings import nvrtc

        return nvrtc.nvrtcGetSupportedArchs()[1]

    def parameters(self, argument: Any) -> list[Any]:
        """Numba passes a tuple member by member, and an array with its shape and strides."""
        if isinstance(argument, np.void):
            return [argument[name] for name in argument.dtype.names or ()]
        if isinstance(argument, np.generic):
            return [argument]
        shape, size = argument.shape, argument.dtype.itemsize
        strides = [size * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        no_owners = 0, 0
        before, after = (*no_owners, math.prod(shape), size), (*shape, *strides)
        return [*map(np.int64, before), argument, *map(np.int64, after)]


def _types_of(launch: Launch) -> ArgumentTypes:
    return tuple((each.dtype, len(each.shape)) for each in launch.arguments)


@functools.cache
def _versions() -> dict[str, Any]:
    require_numba_cuda()
    from cuda.bindings import nvjitlink, nvrtc, nvvm

    try:
        tools = {"nvjitlink": nvjitlink.version(), "nvvm": nvvm.version()}
        tools["nvrtc"] = nvrtc.nvrtcVersion()[1:]
    except RuntimeError as error:
        raise ImportError(f"one of NVIDIA's compilers was not found ({error})") from error
    return tools | {name: importlib.metadata.version(name) for name in ("numba", "numba-cuda")}


@functools.cache
def _ptx(compiler: NumbaCompiler, kernel: Kernel, given: ArgumentTypes, architecture: int) -> str:
    return _linked(compiler, kernel, given, architecture, "ptx").decode().rstrip("\0")


def _linked(
    compiler: NumbaCompiler, kernel: Kernel, given: ArgumentTypes, architecture: int, kind: str
) -> bytes:
    """PTX for the emulator and machine code for a GPU are linked from the same compilation."""
    names = ("rules", "sections") if kernel.module in SOURCES else (kernel.module,)
    files = {x for name in names for x in _sources(compiler.folder / f"{name}.py", set())}
    inputs = digest_of_files([*files, Path(__file__)]), kernel, given, architecture, _versions()

    def link() -> bytes:
        from cuda.core import Linker, LinkerOptions, ObjectCode

        compiled = cached(
            inputs, ".ltoir", lambda: _compiled(compiler, kernel, given, architecture)
        )
        options = LinkerOptions(
            arch=f"sm_{architecture}", link_time_optimization=True, ptx=kind == "ptx" or None
        )
        return Linker(ObjectCode.from_ltoir(compiled), options=options).link(kind).code

    return cached(inputs, f".{kind}", link)


def _compiled(
    compiler: NumbaCompiler, kernel: Kernel, given: ArgumentTypes, architecture: int
) -> bytes:
    from numba import cuda
    from numba.cuda.typing.typeof import typeof

    examples = (np.zeros((1,) * axes, dtype)[()] for dtype, axes in given)
    signature = tuple(typeof(by_value(each)) for each in examples)
    function, capability = load_kernel(kernel, compiler.folder).py_func, divmod(architecture, 10)
    # A kernel that calls a device function asks the driver for this, and nothing else.
    device = types.SimpleNamespace(compute_capability=capability)
    with mock.patch("numba.cuda.dispatcher.get_current_device", return_value=device):
        options = {"device": False, "abi": "numba", "output": "ltoir"}
        return cuda.compile(function, signature, cc=capability, **options)[0]


def _sources(path: Path, found: set[Path]) -> set[Path]:
    """The file, and all of ours that it imports, directly or not."""
    if path not in found:
        found.add(path)
        for each in _imports(path):
            _sources(each, found)
    return found


@functools.cache
def _imports(path: Path) -> list[Path]:
    def files(node: ast.ImportFrom) -> Iterator[Path]:
        module = node.module or "__init__"
        if node.level:
            names = module, *(alias.name for alias in node.names)
            yield from filter(Path.exists, (path.with_name(f"{name}.py") for name in names))
        elif module.startswith("locust_bench"):
            inside = [f"{module}.{alias.name}" for alias in node.names] * (module == "locust_bench")
            specs = map(importlib.util.find_spec, inside or [module])
            yield from (Path(spec.origin) for spec in specs if spec and spec.origin)

    statements = ast.parse(path.read_bytes()).body
    return [file for node in statements if isinstance(node, ast.ImportFrom) for file in files(node)]
