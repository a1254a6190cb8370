"""A translated kernel, built by a C++ compiler and launched."""

import ctypes
import functools
import os
import shutil
import subprocess
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from llvmlite import binding

from locust_bench.arrays import Array
from locust_bench.impls.gpu.cache import cached
from locust_bench.impls.gpu.emulator.ptx import EmulationError, read_entry
from locust_bench.impls.gpu.emulator.translation import (
    ARRAY_BITS,
    LOCAL_REGION,
    VARIABLE_BITS,
    parameter_offsets,
    translated,
)
from locust_bench.impls.gpu.signatures import source_with_headers
from locust_bench.system.disks import scratch_folder

_HERE = Path(__file__).parent
_REGIONS = 256
_ONE_AT_A_TIME = threading.Lock()
# Every rounding must be PTX's own, and glibc's checked longjmp refuses to change stacks.
_FLAGS = "-std=c++17 -O1 -march=native -ffp-contract=off -fno-math-errno -fwrapv -U_FORTIFY_SOURCE"
_FAULTS = (
    "",
    "goes out of bounds, {place}",
    "makes a misaligned access, {place}",
    "reads what nothing has written, {place}",
    "misses a barrier that only some of a block's threads reached",
    "shuffles with a lane that takes no part",
    "never ends",
    "divides an integer by zero",
    "traps",
)


class Counts(NamedTuple):
    instructions: int
    """Of all threads together."""
    critical_path: int
    """The most that follow one another if all threads run at once, and wait where they must."""


class Memory(NamedTuple):
    """An array that a kernel is given the address of."""

    name: str
    values: Array


def find_compiler() -> str:
    if path := shutil.which(os.environ.get("CXX", "g++")):
        return path
    raise ImportError("a C++ compiler was not found: install g++, or set CXX")


@functools.cache
def program_of(ptx: str, kernel: str) -> "Program":
    return Program(ptx, kernel)


class Program:
    def __init__(self, ptx: str, kernel: str) -> None:
        self.name, self.entry = kernel, read_entry(ptx, kernel)
        self._offsets = parameter_offsets(self.entry)
        source = source_with_headers(_HERE / "operations.h") + translated(self.entry)
        self._kernel = _library(source).kernel
        sizes = self.entry.shared.values()
        self._shared = [(np.empty(size, np.uint8), np.empty(size, np.uint8)) for size in sizes]

    def bind(
        self, blocks: int, threads: int, parameters: Sequence[bytes | Memory], backwards: bool
    ) -> Callable[[], Counts]:
        """`backwards` runs the last block first, and in each block the last thread."""
        memories = [Memory("nothing", np.empty(0))] * (LOCAL_REGION + 1)
        memories += [Memory("shared memory", values) for values, _ in self._shared]
        packed = self._packed(parameters, memories)
        regions, outcome = np.zeros((_REGIONS, 3), np.uint64), np.zeros(6, np.uint64)
        for number, (_, values) in enumerate(memories):
            regions[number, :2] = values.ctypes.data, values.nbytes
        for number, (_, written) in enumerate(self._shared, LOCAL_REGION + 1):
            regions[number, 2] = written.ctypes.data
        arguments = self._kernel, blocks, threads, backwards, packed, regions.ctypes, outcome.ctypes

        def run() -> Counts:
            with _ONE_AT_A_TIME:
                _scheduler().launch(*arguments, ctypes.pythonapi.PyErr_CheckSignals)
            fault, block, thread, address, *counts = outcome.tolist()
            if fault:
                what = _FAULTS[fault].format(place=self._place(address, memories))
                raise EmulationError(f"in {self.name}, thread {thread} of block {block} {what}")
            return Counts(*counts)

        return run

    def _packed(self, parameters: Sequence[bytes | Memory], memories: list[Memory]) -> bytes:
        """Each array is added to `memories`, and its number there is its address."""
        values = []
        for each in parameters:
            if isinstance(each, Memory):
                values.append(np.uint64(len(memories) << ARRAY_BITS).tobytes())
                memories.append(each)
            else:
                values.append(each)
        if [len(each) for each in values] != list(self.entry.parameters.values()):
            raise EmulationError(f"the arguments of {self.name} do not fit its compiled code")
        widths = np.diff(self._offsets)
        return b"".join(x.ljust(width, b"\0") for x, width in zip(values, widths, strict=True))

    def _place(self, address: int, memories: Sequence[Memory]) -> str:
        bits = ARRAY_BITS if address >> ARRAY_BITS - 1 else VARIABLE_BITS
        number = round(address / 2**bits)  # an offset may be negative
        offset = address - (number << bits)
        if number == LOCAL_REGION:
            name, size = "local memory", sum(self.entry.local.values())
        elif LOCAL_REGION < number < len(memories):
            name, size = memories[number].name, memories[number].values.nbytes
        else:
            return "at an address in no array"
        return f"at byte {offset:,} of the {size:,} in {name}"


@functools.cache
def _scheduler() -> ctypes.PyDLL:
    return _library(source_with_headers(_HERE / "scheduler.cpp"))


def _library(source: str) -> ctypes.PyDLL:
    """Its calls hold the GIL, so that the scheduler can ask Python about Ctrl-C."""
    command = [find_compiler(), "-xc++", *_FLAGS.split(), "-w", "-shared", "-fPIC", "-"]

    def build() -> bytes:
        with scratch_folder() as folder:
            built = folder / "kernel.so"
            done = subprocess.run(
                [*command, "-o", built], input=source, capture_output=True, text=True, check=False
            )
            if done.returncode:
                raise EmulationError(f"the C++ compiler failed: {done.stderr}")
            return built.read_bytes()

    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    with scratch_folder() as folder:
        (path := folder / "kernel.so").write_bytes(
            cached((source, command, processor), ".so", build)
        )
        return ctypes.PyDLL(str(path))
