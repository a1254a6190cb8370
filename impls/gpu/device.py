"""All that the host code needs of a GPU, or of something that stands in for one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError
from locust_bench.impls.gpu.signatures import check_launch, signatures

DeviceArray: TypeAlias = Any


@dataclass(frozen=True)
class Kernel:
    module: str
    name: str
    real: str


def out_of_memory(bytes_wanted: int) -> InputError:
    return InputError(
        f"the GPU is out of memory (a further {bytes_wanted / 1e6:,.0f} MB were needed). "
        "Use fewer agents or replicates, or float32."
    )


class Device(ABC):
    array_type: type

    @abstractmethod
    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> DeviceArray: ...

    @abstractmethod
    def upload(self, array: DeviceArray, values: Array) -> None: ...

    @abstractmethod
    def download(self, array: DeviceArray) -> Array:
        """Waits for the kernels launched so far."""

    @abstractmethod
    def start(self, kernel: Kernel, blocks: int, threads: int, arguments: Sequence[Any]) -> None:
        """Queue a launch that has been checked."""

    def launch(self, kernel: Kernel, blocks: int, threads: int, arguments: Sequence[Any]) -> None:
        expected = signatures(kernel.module, kernel.real)[kernel.name]
        check_launch(kernel.name, expected, blocks, threads, arguments, self.array_type)
        self.start(kernel, blocks, threads, arguments)


class HostMemory(Device):
    """For stand-ins whose arrays are NumPy's."""

    array_type = np.ndarray

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        return np.zeros(shape, dtype)

    def upload(self, array: Array, values: Array) -> None:
        array[...] = values

    def download(self, array: Array) -> Array:
        return array.copy()
