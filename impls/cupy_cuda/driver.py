"""Every call into CuPy's GPU runtime."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cupy
import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.cupy_cuda.compiler import Nvrtc
from locust_bench.impls.gpu.cards import Card
from locust_bench.impls.gpu.device import DeviceArray, Launch, Work, out_of_memory
from locust_bench.impls.gpu.graphs import GraphDevice
from locust_bench.impls.gpu.signatures import compiler_options, source_of

COMPILER, LIBRARY = Nvrtc(), f"cupy {cupy.__version__}"


def count_gpus() -> int:
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        raise ImportError(f"CuPy found no usable NVIDIA driver ({error})") from error


def driver_version() -> int:
    """0 if there is no driver."""
    try:
        return cupy.cuda.runtime.driverGetVersion()
    except RuntimeError:
        return 0


def card(index: int) -> Card:
    found = cupy.cuda.runtime.getDeviceProperties(index)
    return Card(found["name"].decode(), 10 * found["major"] + found["minor"], driver_version())


class Gpu(GraphDevice):
    array_type = cupy.ndarray

    def __init__(self, index: int) -> None:
        super().__init__()
        self._index, self._modules = index, dict[tuple[str, str], Any]()
        with cupy.cuda.Device(index):
            self._stream = cupy.cuda.Stream(non_blocking=True)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with self.lock, cupy.cuda.Device(self._index), self._stream:
            yield

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> DeviceArray:
        try:
            with self.in_use():
                return cupy.zeros(shape, dtype)
        except cupy.cuda.memory.OutOfMemoryError as error:
            raise out_of_memory(math.prod(shape) * dtype.itemsize) from error

    def upload(self, array: DeviceArray, values: Array) -> None:
        with self.in_use():
            array.set(values, self._stream)
            self._stream.synchronize()

    def download(self, array: DeviceArray) -> Array:
        with self.in_use():
            return array.get(self._stream)

    def bind(self, launch: Launch) -> Work:
        kernel, blocks, threads, arguments = launch
        if (key := (kernel.module, kernel.real)) not in self._modules:
            code, options = source_of(kernel.module), compiler_options(kernel.real)
            self._modules[key] = cupy.RawModule(code=code, options=options)
        # CuPy passes a struct by value when it is a NumPy array of one element.
        values = tuple(np.array([x]) if isinstance(x, np.void) else x for x in arguments)
        function = self._modules[key].get_function(kernel.name)
        return functools.partial(function, (blocks,), (threads,), values)

    def capture(self, work: Work) -> Work:
        self._stream.begin_capture()
        try:
            work()
        finally:
            graph = self._stream.end_capture()
        return functools.partial(graph.launch, self._stream)

    def mark(self) -> Work:
        return self._stream.record(cupy.cuda.Event(disable_timing=True)).synchronize
