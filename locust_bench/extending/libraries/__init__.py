"""The array libraries in which a step can be written. Each is imported only when it is used."""

import functools
import importlib

from locust_bench.engine import Backend
from locust_bench.errors import CannotRunError, quoted
from locust_bench.extending.libraries.base import Library

_PACKAGES = {"jax": "jax", "torch": "torch", "cupy": "cupy-cuda13x, or cupy-cuda12x for CUDA 12"}


def library_of(backend: Backend) -> Library | None:
    """None for NumPy. Raises ImportError if the library or its device is missing."""
    name = name_of_library(backend)
    return _opened(name, str(getattr(backend, "device", None) or "")) if name else None


def name_of_library(backend: Backend) -> str:
    """An `arrays` that is not text is the class's own, as it was free to be in releases."""
    name = getattr(backend, "arrays", None)
    if not isinstance(name, str) or name == "numpy":
        return ""
    if name not in _PACKAGES:
        choices = " or ".join(map(quoted, [*_PACKAGES, "numpy"]))
        raise CannotRunError(f"arrays cannot be {quoted(name)}", f"arrays = {choices}")
    return name


@functools.cache
def _opened(name: str, device: str) -> Library:
    try:
        importlib.import_module(name)
    except ImportError as error:
        raise CannotRunError(str(error), f"pip install {_PACKAGES[name]}") from error
    return importlib.import_module(f"{__name__}.{name}_arrays").Arrays(device)
