"""The CuPy backend without a GPU: NVRTC builds its kernels, and a shim runs them on the CPU."""

import functools
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Floats, Indices, State
from locust_bench.engine import Backend, Engine, KernelBuild, Setup
from locust_bench.impls.cupy_cuda.shim import find_compiler
from locust_bench.impls.gpu.assembly import ARCHITECTURES, assemble, find_ptxas
from locust_bench.impls.gpu.backend import GpuBackend
from locust_bench.impls.gpu.remote import EmulationError, RemoteDevice, shared_device
from locust_bench.impls.gpu.signatures import KERNEL_FOLDER, compiler_options, source_of
from locust_bench.models import Model


class BothOrders(Engine):
    """Two engines, whose threads and blocks go in opposite orders. They must agree to the bit."""

    def __init__(self, engines: Sequence[Engine]) -> None:
        super().__init__(engines[0].setup)
        self._engines = engines

    def load(self, state: State) -> None:
        for engine in self._engines:
            engine.load(state)

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        for engine in self._engines:
            engine.advance(first_step, steps, rows)

    def advance_watching(self, first_step: int, steps: int, rows: Indices) -> Floats:
        logs = (
            {"measures": each.advance_watching(first_step, steps, rows)} for each in self._engines
        )
        return _agreed(*logs)["measures"]

    def synchronize(self) -> None:
        for engine in self._engines:
            engine.synchronize()

    def read(self) -> State:
        return _agreed(*(engine.read() for engine in self._engines))


def _agreed(forwards: State, backwards: State) -> State:
    for name, values in forwards.items():
        if not np.array_equal(values, backwards[name], equal_nan=True):
            raise EmulationError(f"{name} depends on the order of threads: is a barrier missing?")
    return forwards


class EmulatedCupy(GpuBackend):
    """`sanitize` builds with AddressSanitizer. `folder` holds the `.cu` files to use."""

    name = "cupy"
    emulated = True

    def __init__(self, sanitize: bool = False, folder: Path = KERNEL_FOLDER) -> None:
        self._sanitize, self._folder = sanitize, folder

    def check_tools(self) -> None:
        find_compiler()

    def device(self, backwards: bool = False) -> RemoteDevice:
        flags = ("-g", "-fsanitize=address") if self._sanitize else ()
        environment = _sanitizer_environment() if self._sanitize else ()
        factory = "locust_bench.impls.cupy_cuda.shim:ShimDevice"
        return shared_device(factory, (backwards, flags, self._folder), environment)

    def engine(self, setup: Setup) -> Engine:
        make = self.module(setup.model).ModelEngine
        return BothOrders([make(setup, self.device(backwards)) for backwards in (False, True)])

    def kernel_builds(self, model: Model[Any], dtype: str) -> Iterator[KernelBuild]:
        find_ptxas()
        for module in self.kernel_modules(model):
            yield from _builds(source_of(module, self._folder), dtype)


@functools.cache
def _sanitizer_environment() -> tuple[tuple[str, str], ...]:
    def library(name: str) -> str:
        return subprocess.check_output(
            [find_compiler(), f"-print-file-name={name}"], text=True
        ).strip()

    # Fibres and the sanitizer's stand-in stacks do not mix, and Python never frees everything.
    options = "detect_leaks=0:detect_stack_use_after_return=0"
    return ("LD_PRELOAD", library("libasan.so")), ("ASAN_OPTIONS", options)


@functools.cache
def _builds(source: str, dtype: str) -> list[KernelBuild]:
    return [build for each in ARCHITECTURES for build in assemble(_ptx(source, dtype, each), each)]


def _ptx(source: str, dtype: str, architecture: int) -> str:
    from cupy.cuda import nvrtc

    try:
        program = nvrtc.createProgram(source, "kernels.cu", [], [])
    except RuntimeError as error:
        raise ImportError(f"NVRTC was not found ({error})") from error
    try:
        # CuPy adds the last option to whatever it compiles.
        nvrtc.compileProgram(
            program, [*compiler_options(dtype), f"-arch=compute_{architecture}", "-ftz=true"]
        )
        return nvrtc.getPTX(program).decode()
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(program)) from None
    finally:
        nvrtc.destroyProgram(program)


def open_backend() -> Backend:
    return EmulatedCupy()
