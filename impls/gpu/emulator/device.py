"""A device whose launches the emulator runs."""

from typing import Any, ClassVar, NoReturn

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.gpu.assembly import ARCHITECTURES
from locust_bench.impls.gpu.compiler import Compiler
from locust_bench.impls.gpu.device import Device, Launch, Work
from locust_bench.impls.gpu.emulator.program import Counts, Memory, program_of
from locust_bench.impls.gpu.emulator.ptx import EmulationError
from locust_bench.impls.gpu.signatures import signatures


class EmulatedArray:
    """Host code can do no more with it than with an array on a GPU."""

    flags: ClassVar = {"C_CONTIGUOUS": True}

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype, self.on_the_device = shape, dtype, np.zeros(shape, dtype)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise EmulationError("host code touched device memory; use upload and download")

    __array__ = __array_ufunc__ = __getitem__ = __setitem__ = __iter__ = __bool__ = _refuse


class EmulatedDevice(Device):
    array_type = EmulatedArray

    def __init__(self, compiler: Compiler, backwards: bool = False) -> None:
        self._compiler, self._backwards = compiler, backwards

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> EmulatedArray:
        return EmulatedArray(shape, dtype)

    def upload(self, array: EmulatedArray, values: Array) -> None:
        matches = (values.shape, values.dtype) == (array.shape, array.dtype)
        if not (matches and values.flags.c_contiguous):
            raise EmulationError("an upload must be contiguous, and match in shape and dtype")
        array.on_the_device[...] = values

    def download(self, array: EmulatedArray) -> Array:
        return array.on_the_device.copy()

    def bind(self, launch: Launch) -> Work:
        kernel, blocks, threads, arguments = launch
        declared = signatures(kernel.module, kernel.real)[kernel.name]
        parameters = [
            Memory(name, each.on_the_device) if isinstance(each, EmulatedArray) else each.tobytes()
            for name, argument in zip((x.name for x in declared), arguments, strict=True)
            for each in self._compiler.parameters(argument)
        ]
        program = program_of(self._compiler.ptx(launch, ARCHITECTURES[0]), kernel.name)
        run = program.bind(blocks, threads, parameters, self._backwards)
        return lambda: self.note(launch, run())

    def note(self, launch: Launch, counts: Counts) -> None:
        """Hears of each launch that has run."""
