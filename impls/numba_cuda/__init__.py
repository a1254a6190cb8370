"""CUDA kernels written in Python. Each mirrors the CUDA C kernel of the same name."""

from locust_bench.engine import Backend
from locust_bench.impls.gpu.backend import RealGpuBackend


def open_backend(device: int) -> Backend:
    return RealGpuBackend("numba-cuda", f"{__name__}.driver", device)
