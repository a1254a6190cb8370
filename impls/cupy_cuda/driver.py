"""Every call into CuPy and the CUDA driver. Only a real GPU runs these."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import cupy
import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.gpu.backend import cuda_version
from locust_bench.impls.gpu.device import Device, DeviceArray, Kernel, out_of_memory
from locust_bench.impls.gpu.signatures import compiler_options, source_of


def count_gpus() -> int:
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        raise ImportError(f"CuPy found no usable NVIDIA driver ({error})") from error


@functools.cache
def _function(kernel: Kernel, index: int) -> Any:
    module = cupy.RawModule(code=source_of(kernel.module), options=compiler_options(kernel.real))
    return module.get_function(kernel.name)


class Gpu(Device):
    array_type = cupy.ndarray

    def __init__(self, index: int) -> None:
        self._index, self._device = index, cupy.cuda.Device(index)

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> DeviceArray:
        try:
            with self._device:
                return cupy.zeros(shape, dtype)
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise out_of_memory(math.prod(shape) * dtype.itemsize) from error

    def upload(self, array: DeviceArray, values: Array) -> None:
        with self._device:
            array.set(values)

    def download(self, array: DeviceArray) -> Array:
        with self._device:
            return array.get()

    def start(self, kernel: Kernel, blocks: int, threads: int, arguments: Sequence[Any]) -> None:
        # CuPy passes a struct by value when it is a NumPy array of one element.
        values = tuple(
            np.array([each]) if isinstance(each, np.void) else each for each in arguments
        )
        with self._device:
            _function(kernel, self._index)((blocks,), (threads,), values)

    def describe(self) -> dict[str, Any]:
        properties = cupy.cuda.runtime.getDeviceProperties(self._index)
        return {
            "name": properties["name"].decode(),
            "compute_capability": f"{properties['major']}.{properties['minor']}",
            "driver": cuda_version(cupy.cuda.runtime.driverGetVersion()),
            "runtime": cuda_version(cupy.cuda.runtime.runtimeGetVersion()),
            "library": f"cupy {cupy.__version__}",
        }
