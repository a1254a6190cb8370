"""A GPU backend's own host code and compiled kernels, with the emulator in place of a GPU."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Floats, Indices, State
from locust_bench.engine import Engine, KernelBuild, Setup
from locust_bench.impls.gpu.assembly import ARCHITECTURES, assemble, find_ptxas
from locust_bench.impls.gpu.backend import GpuBackend
from locust_bench.impls.gpu.compiler import Compiler, entry_name
from locust_bench.impls.gpu.device import HostMemory, Kernel, Launch, Work
from locust_bench.impls.gpu.emulator.device import EmulatedDevice
from locust_bench.impls.gpu.emulator.program import find_compiler
from locust_bench.impls.gpu.emulator.ptx import EmulationError
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK, signatures
from locust_bench.models import Model
from locust_bench.runs.setup import plan


class EmulatedBackend(GpuBackend):
    emulated = True

    def __init__(self, compiler: Compiler) -> None:
        self.compiler = compiler

    def check_tools(self) -> None:
        self.compiler.version()
        find_compiler()

    def device(self, backwards: bool = False) -> EmulatedDevice:
        return EmulatedDevice(self.compiler, backwards)

    def engine(self, setup: Setup) -> Engine:
        make = self.module(setup.model).ModelEngine
        return BothOrders([make(setup, self.device(backwards)) for backwards in (False, True)])

    def kernel_builds(self, model: Model[Any], dtype: str) -> Iterator[KernelBuild]:
        """Each kernel is built for the types that the real host code launches it with."""
        self.compiler.version()
        find_ptxas()
        recorder, make = LaunchRecorder(), self.module(model).ModelEngine
        for n in (1, LARGEST_BLOCK + 1):
            setup = plan(model, n=n, dtype=dtype, params=make.params_for_every_kernel)
            make(setup, recorder).advance(0, 1, np.arange(1))
        for module in self.kernel_modules(model):
            for kernel in (Kernel(module, name, dtype) for name in signatures(module, dtype)):
                launch = Launch(kernel, 1, 1, recorder.launches[kernel])
                yield from (self.build_of(launch, each) for each in ARCHITECTURES)

    def build_of(self, launch: Launch, architecture: int) -> KernelBuild:
        """The PTX that the emulator runs, which is for the oldest architecture, assembled."""
        ptx, name = self.compiler.ptx(launch, ARCHITECTURES[0]), launch.kernel.name
        (build,) = (x for x in assemble(ptx, architecture) if x.kernel == entry_name(ptx, name))
        return dataclasses.replace(build, kernel=name)


class LaunchRecorder(HostMemory):
    def __init__(self) -> None:
        self.launches: dict[Kernel, Sequence[Any]] = {}

    def bind(self, launch: Launch) -> Work:
        self.launches[launch.kernel] = launch.arguments
        return lambda: None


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
