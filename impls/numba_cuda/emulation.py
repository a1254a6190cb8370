"""The Numba CUDA backend without a GPU: NVVM builds its kernels, and the simulator runs them."""

import dataclasses
import functools
import sys
import types
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from locust_bench.engine import Backend, KernelBuild
from locust_bench.impls.gpu.assembly import ARCHITECTURES, assemble, find_ptxas
from locust_bench.impls.gpu.backend import GpuBackend
from locust_bench.impls.gpu.device import Device, HostMemory, Kernel
from locust_bench.impls.gpu.remote import RemoteDevice, shared_device
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK, signatures
from locust_bench.impls.numba_cuda.loading import (
    KERNEL_FOLDER,
    by_value,
    load_kernel,
    require_numba_cuda,
)
from locust_bench.models import Model
from locust_bench.runs.setup import plan


class EmulatedNumbaCuda(GpuBackend):
    """`folder` holds the kernels to use."""

    name = "numba-cuda"
    emulated = interpreted = True

    def __init__(self, folder: Path = KERNEL_FOLDER) -> None:
        self._folder = folder

    def check_tools(self) -> None:
        require_numba_cuda()

    def device(self) -> RemoteDevice:
        return shared_device(
            f"{__name__}:simulated_gpu", (self._folder,), (("NUMBA_ENABLE_CUDASIM", "1"),)
        )

    def kernel_builds(self, model: Model[Any], dtype: str) -> Iterator[KernelBuild]:
        """Each kernel is built for the types that the real host code launches it with."""
        require_numba_cuda()
        find_ptxas()
        recorder = LaunchRecorder()
        for n in (1, LARGEST_BLOCK + 1):
            setup = plan(model, n=n, dtype=dtype)
            engine = self.module(model).ModelEngine(setup, recorder)
            engine.advance(0, 1, np.arange(1))
        for module in self.kernel_modules(model):
            for name in signatures(module, dtype):
                kernel = Kernel(module, name, dtype)
                yield from _builds(kernel, _numba_types(recorder.launches[kernel]), self._folder)


class LaunchRecorder(HostMemory):
    def __init__(self) -> None:
        self.launches: dict[Kernel, Sequence[Any]] = {}

    def start(self, kernel: Kernel, blocks: int, threads: int, arguments: Sequence[Any]) -> None:
        self.launches[kernel] = arguments


def simulated_gpu(folder: Path) -> Device:
    """Called in the worker process, where the simulator has replaced `numba.cuda`."""
    from numba.cuda.simulator.kernelapi import FakeCUDAShared

    from locust_bench.impls.numba_cuda.driver import Gpu

    FakeCUDAShared.array = _shared_array
    np.seterr(all="ignore")
    sys.setswitchinterval(1e-4)  # the simulator polls its barriers, and would hold the GIL doing so
    return Gpu(0, folder)


def _shared_array(memory: Any, shape: Any, dtype: Any) -> Any:
    """One array for each line that asks. In the simulator's own, two threads can each make one."""
    caller = sys._getframe(1)
    line = caller.f_code.co_filename, caller.f_lineno
    return memory._allocations.setdefault(line, np.empty(shape, dtype))


def _numba_types(arguments: Sequence[Any]) -> tuple[Any, ...]:
    from numba.cuda.typing.typeof import typeof

    return tuple(typeof(by_value(each)) for each in arguments)


@functools.cache
def _builds(kernel: Kernel, signature: tuple[Any, ...], folder: Path) -> list[KernelBuild]:
    """Numba's front end is slow, so the oldest architecture's PTX is assembled for them all."""
    from numba import cuda

    capability = divmod(ARCHITECTURES[0], 10)
    # A kernel that calls a device function asks the driver for this, and nothing else.
    device = types.SimpleNamespace(compute_capability=capability)
    with mock.patch("numba.cuda.dispatcher.get_current_device", return_value=device):
        ptx, _ = cuda.compile_ptx(load_kernel(kernel, folder).py_func, signature, cc=capability)
    builds = (build for architecture in ARCHITECTURES for build in assemble(ptx, architecture))
    return [dataclasses.replace(build, kernel=kernel.name) for build in builds]


def open_backend() -> Backend:
    return EmulatedNumbaCuda()
