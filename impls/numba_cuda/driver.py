"""Every call into Numba's CUDA runtime. The simulator runs all but `describe` and the errors."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.gpu.device import Device, DeviceArray, Kernel, out_of_memory
from locust_bench.impls.numba_cuda.loading import (
    KERNEL_FOLDER,
    by_value,
    load_kernel,
    require_numba_cuda,
)

require_numba_cuda()

import numba_cuda  # noqa: E402
from numba import cuda  # noqa: E402


def count_gpus() -> int:
    if not cuda.is_available():
        raise ImportError("Numba found no usable NVIDIA driver and NVVM")
    return len(cuda.gpus)


class Gpu(Device):
    def __init__(self, index: int, folder: Path = KERNEL_FOLDER) -> None:
        self._device, self._folder = cuda.gpus[index], folder
        self.array_type = type(self.zeros((1,), np.dtype(np.int32)))

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> DeviceArray:
        try:
            with self._device:
                return cuda.to_device(np.zeros(shape, dtype))
        except Exception as error:  # the class depends on the version, and the text does not
            if "CUDA_ERROR_OUT_OF_MEMORY" not in f"{error} {error!r}":
                raise
            raise out_of_memory(math.prod(shape) * dtype.itemsize) from error

    def upload(self, array: DeviceArray, values: Array) -> None:
        with self._device:
            array.copy_to_device(values)

    def download(self, array: DeviceArray) -> Array:
        with self._device:
            return array.copy_to_host()

    def start(self, kernel: Kernel, blocks: int, threads: int, arguments: Sequence[Any]) -> None:
        with self._device, warnings.catch_warnings():
            # A small swarm is meant to be one block.
            warnings.filterwarnings("ignore", "(?s).*Grid size")
            load_kernel(kernel, self._folder)[blocks, threads](*map(by_value, arguments))

    def describe(self) -> dict[str, Any]:
        with self._device:
            device = cuda.get_current_device()
            return {
                "name": device.name,
                "compute_capability": "{}.{}".format(*device.compute_capability),
                "driver": "{}.{}".format(*cuda.cudadrv.driver.get_version()),
                "runtime": "{}.{}".format(*cuda.runtime.get_version()),
                "library": f"numba-cuda {numba_cuda.__version__}",
            }
