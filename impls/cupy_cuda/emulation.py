"""The CuPy backend without a GPU."""

from pathlib import Path

from locust_bench.engine import Backend
from locust_bench.impls.cupy_cuda.compiler import Nvrtc
from locust_bench.impls.gpu.emulator.backend import EmulatedBackend
from locust_bench.impls.gpu.signatures import KERNEL_FOLDER


class EmulatedCupy(EmulatedBackend):
    """`folder` holds the `.cu` files to use."""

    name = "cupy"

    def __init__(self, folder: Path = KERNEL_FOLDER) -> None:
        super().__init__(Nvrtc(folder))


def open_backend() -> Backend:
    return EmulatedCupy()
