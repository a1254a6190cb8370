"""CUDA C kernels, run through CuPy."""

from locust_bench.engine import Backend
from locust_bench.impls.gpu.backend import RealGpuBackend


def open_backend(device: int) -> Backend:
    return RealGpuBackend("cupy", f"{__name__}.driver", device)
