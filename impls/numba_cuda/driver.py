"""Every call into the CUDA driver, through `cuda.bindings`, as numba-cuda makes its own.

Numba's launcher has no graphs, and works out a kernel's arguments afresh at every launch.
"""

import importlib.metadata
import math
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.gpu.cards import Card, architecture_for
from locust_bench.impls.gpu.compiler import entry_name
from locust_bench.impls.gpu.device import Kernel, Launch, Work, out_of_memory
from locust_bench.impls.gpu.graphs import GraphDevice
from locust_bench.impls.numba_cuda.compiler import NumbaCompiler
from locust_bench.impls.numba_cuda.loading import require_numba_cuda

require_numba_cuda()

from cuda.bindings import driver  # noqa: E402

COMPILER, LIBRARY = NumbaCompiler(), f"numba-cuda {importlib.metadata.version('numba-cuda')}"
_OUT_OF_MEMORY = "CUDA_ERROR_OUT_OF_MEMORY"


class DriverError(RuntimeError):
    """Its text is the driver's name for the error."""


def _checked(answer: tuple[Any, ...]) -> Any:
    status, *results = answer
    if status:
        raise DriverError(status.name)
    return results[0] if results else None


def count_gpus() -> int:
    try:
        _checked(driver.cuInit(0))
        return _checked(driver.cuDeviceGetCount())
    except RuntimeError as error:
        raise ImportError(f"no usable NVIDIA driver was found ({error})") from error


def driver_version() -> int:
    """0 if there is no driver."""
    try:
        return _checked(driver.cuDriverGetVersion())
    except RuntimeError:
        return 0


def card(index: int) -> Card:
    device, attributes = _checked(driver.cuDeviceGet(index)), driver.CUdevice_attribute
    name = _checked(driver.cuDeviceGetName(256, device)).partition(b"\0")[0].decode()
    major, minor = (
        _checked(driver.cuDeviceGetAttribute(each, device))
        for each in (
            attributes.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR,
            attributes.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
        )
    )
    return Card(name, 10 * major + minor, driver_version())


class GpuArray:
    flags: ClassVar = {"C_CONTIGUOUS": True}

    def __init__(self, address: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.address, self.shape, self.dtype = address, shape, dtype


class Gpu(GraphDevice):
    array_type = GpuArray

    def __init__(self, index: int) -> None:
        super().__init__()
        self._architecture = architecture_for(card(index), COMPILER) or 0
        self._functions: dict[Kernel, Any] = {}
        device = _checked(driver.cuDeviceGet(index))
        self._context = _checked(driver.cuDevicePrimaryCtxRetain(device))
        with self.in_use():
            apart = driver.CUstream_flags.CU_STREAM_NON_BLOCKING
            self._stream = _checked(driver.cuStreamCreate(apart))

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with self.lock:
            _checked(driver.cuCtxPushCurrent(self._context))
            try:
                yield
            finally:
                driver.cuCtxPopCurrent()

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> GpuArray:
        size = math.prod(shape) * dtype.itemsize
        with self.in_use():
            try:
                array = GpuArray(int(_checked(driver.cuMemAlloc(size))), shape, dtype)
            except DriverError as error:
                raise (out_of_memory(size) if str(error) == _OUT_OF_MEMORY else error) from None
            self._release_with(array, driver.cuMemFree, array.address)
            _checked(driver.cuMemsetD8Async(array.address, 0, size, self._stream))
        return array

    def upload(self, array: GpuArray, values: Array) -> None:
        self._copy(driver.cuMemcpyHtoDAsync, array.address, values.ctypes.data, values.nbytes)

    def download(self, array: GpuArray) -> Array:
        values = np.empty(array.shape, array.dtype)
        self._copy(driver.cuMemcpyDtoHAsync, values.ctypes.data, array.address, values.nbytes)
        return values

    def bind(self, launch: Launch) -> Work:
        parameters = (each for given in launch.arguments for each in COMPILER.parameters(given))
        values = (np.uint64(x.address) if isinstance(x, GpuArray) else x for x in parameters)
        slots = np.array([each.tobytes() for each in values], "S8")
        pointers = slots.ctypes.data + 8 * np.arange(len(slots), dtype=np.uint64)
        fixed = self._function(launch), launch.blocks, 1, 1, launch.threads, 1, 1, 0, self._stream

        def start(_what_they_point_to: object = slots) -> None:
            _checked(driver.cuLaunchKernel(*fixed, pointers.ctypes.data, 0))

        return start

    def capture(self, work: Work) -> Work:
        # In a stricter mode, an array that was collected meanwhile could not be freed.
        mode = driver.CUstreamCaptureMode.CU_STREAM_CAPTURE_MODE_RELAXED
        _checked(driver.cuStreamBeginCapture(self._stream, mode))
        try:
            work()
        finally:
            graph = _checked(driver.cuStreamEndCapture(self._stream))
        try:
            executable = _checked(driver.cuGraphInstantiate(graph, 0))
        finally:
            driver.cuGraphDestroy(graph)

        def replay() -> None:
            _checked(driver.cuGraphLaunch(executable, self._stream))

        self._release_with(replay, driver.cuGraphExecDestroy, executable)
        return replay

    def mark(self) -> Work:
        event = _checked(driver.cuEventCreate(driver.CUevent_flags.CU_EVENT_DISABLE_TIMING))
        _checked(driver.cuEventRecord(event, self._stream))

        def wait() -> None:
            _checked(driver.cuEventSynchronize(event))
            driver.cuEventDestroy(event)

        return wait

    def _function(self, launch: Launch) -> Any:
        if (kernel := launch.kernel) not in self._functions:
            code = COMPILER.machine_code(launch, self._architecture)
            name = entry_name(COMPILER.ptx(launch, self._architecture), kernel.name)
            module = _checked(driver.cuModuleLoadData(code))
            self._functions[kernel] = _checked(driver.cuModuleGetFunction(module, name.encode()))
        return self._functions[kernel]

    def _copy(self, copy: Callable[..., Any], to: int, source: int, size: int) -> None:
        with self.in_use():
            _checked(copy(to, source, size, self._stream))
            _checked(driver.cuStreamSynchronize(self._stream))

    def _release_with(self, owner: object, release: Callable[[Any], Any], handle: Any) -> None:
        """The driver lets work that is under way finish first. At exit it frees everything."""

        def in_context() -> None:
            with self.in_use():
                release(handle)

        weakref.finalize(owner, in_context).atexit = False
