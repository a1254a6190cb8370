"""All that the host code needs of a GPU, or of something that stands in for one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from locust_bench.arrays import Array
from locust_bench.errors import InputError
from locust_bench.impls.gpu.signatures import check_launch, signatures

DeviceArray: TypeAlias = Any
Work: TypeAlias = Callable[[], None]
"""Gives a device something to do, as often as it is called."""


@dataclass(frozen=True)
class Kernel:
    module: str
    name: str
    real: str


class Launch(NamedTuple):
    kernel: Kernel
    blocks: int
    threads: int
    arguments: Sequence[Any]
    """Device arrays, NumPy's scalars, and its records for structs."""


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
    def bind(self, launch: Launch) -> Work:
        """Prepare a launch that has been checked."""

    def sequence(self, launches: Sequence[Launch]) -> Work:
        """Launches that are checked and prepared once, and then made in order at every call."""
        for kernel, blocks, threads, arguments in launches:
            expected = signatures(kernel.module, kernel.real)[kernel.name]
            check_launch(kernel.name, expected, blocks, threads, arguments, self.array_type)
        bound = [self.bind(launch) for launch in launches]

        def start_each() -> None:
            for start in bound:
                start()

        return start_each


class HostMemory(Device):
    """For stand-ins whose arrays are NumPy's."""

    array_type = np.ndarray

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        return np.zeros(shape, dtype)

    def upload(self, array: Array, values: Array) -> None:
        array[...] = values

    def download(self, array: Array) -> Array:
        return array.copy()
