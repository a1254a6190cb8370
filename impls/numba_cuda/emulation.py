"""The Numba CUDA backend without a GPU."""

from pathlib import Path

from locust_bench.engine import Backend
from locust_bench.impls.gpu.emulator.backend import EmulatedBackend
from locust_bench.impls.numba_cuda.compiler import NumbaCompiler
from locust_bench.impls.numba_cuda.loading import KERNEL_FOLDER


class EmulatedNumbaCuda(EmulatedBackend):
    """`folder` holds the kernels to use."""

    name = "numba-cuda"

    def __init__(self, folder: Path = KERNEL_FOLDER) -> None:
        super().__init__(NumbaCompiler(folder))


def open_backend() -> Backend:
    return EmulatedNumbaCuda()
