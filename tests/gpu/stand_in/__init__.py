"""A stand-in for NVIDIA's driver, under the real libraries. The emulator runs its kernels.

`install` must be called before either library is imported, so it needs a process of its own.
"""

import functools
import os

from tests.gpu.stand_in import cupy_runtime, driver_calls
from tests.gpu.stand_in.machine import Machine


@functools.cache
def install():
    os.environ |= {"CUPY_COMPILE_WITH_PTX": "1", "CUPY_CACHE_IN_MEMORY": "1"}
    machine = Machine()
    driver_calls.install(machine)
    cupy_runtime.install(machine)
    return machine
