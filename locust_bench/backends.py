"""The backends by name. Each is imported only when it is chosen."""

import importlib
from dataclasses import dataclass

from locust_bench.engine import Backend
from locust_bench.errors import InputError, unknown

REFERENCE = "numpy"


@dataclass(frozen=True)
class Registration:
    module: str
    """Defines `BACKEND`, and raises ImportError with the reason if that cannot run here."""
    role: str
    install: str


BACKENDS = {
    "numpy": Registration(
        "locust_bench.impls.numpy_cpu",
        "The reference: NumPy and SciPy, written like the equations",
        "pip install numpy scipy",
    ),
    "numba": Registration(
        "locust_bench.impls.numba_cpu",
        "The tuned CPU path: vector instructions and threads",
        "pip install numba",
    ),
}


def why_unavailable(name: str) -> str | None:
    try:
        importlib.import_module(BACKENDS[name].module)
    except ImportError as error:
        return " ".join(str(error).split())
    return None


def available_backends() -> list[str]:
    return [name for name in BACKENDS if why_unavailable(name) is None]


def find_backend(backend: str | Backend) -> Backend:
    if isinstance(backend, Backend):
        return backend
    if not isinstance(backend, str) or backend not in BACKENDS:
        raise unknown("there is no backend", backend, BACKENDS, see="locust-bench backends")
    if reason := why_unavailable(backend):
        raise InputError(f"{backend} cannot run here: {reason}. Try: {BACKENDS[backend].install}")
    return importlib.import_module(BACKENDS[backend].module).BACKEND
