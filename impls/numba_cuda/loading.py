"""The kernels in either precision, and their arguments as Numba takes them."""

import collections
import functools
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from locust_bench.impls.gpu.device import Kernel
from locust_bench.impls.gpu.generated_kernels import SOURCES

KERNEL_FOLDER = Path(__file__).with_name("kernels")


def require_numba_cuda() -> None:
    if not importlib.util.find_spec("numba_cuda"):  # Numba's built-in target cannot compile these
        raise ImportError("No module named 'numba_cuda'")


@functools.cache
def load_kernel(kernel: Kernel, folder: Path = KERNEL_FOLDER) -> Any:
    """The package is imported once for each dtype, under a name that tells it what `real` is."""
    package = f"_locust_kernels_{abs(hash(folder))}_{kernel.real}"
    if package not in sys.modules:
        spec = importlib.util.spec_from_file_location(package, folder / "__init__.py")
        assert spec
        assert spec.loader
        sys.modules[package] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[package])
    name = f"{package}.{kernel.module}"
    if kernel.module in SOURCES and name not in sys.modules:
        module = ModuleType(name)
        module.__package__ = package
        exec(compile(SOURCES[kernel.module].numba_cuda, f"<{name}>", "exec"), vars(module))
        sys.modules[name] = module
    return getattr(importlib.import_module(name), kernel.name)


def by_value(argument: Any) -> Any:
    """Numba would copy a record to the device at every launch. A named tuple goes with it."""
    if isinstance(argument, np.void):
        names = argument.dtype.names or ()
        return _struct(names)._make(argument[name] for name in names)
    return argument


@functools.cache
def _struct(names: tuple[str, ...]) -> Any:
    return collections.namedtuple("Struct", names)
