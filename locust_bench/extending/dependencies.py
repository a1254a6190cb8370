"""The libraries behind a user's backend: their versions, their memory and their threads."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import ModuleType
from typing import Any, TypeAlias

from locust_bench.engine import Backend
from locust_bench.extending.sources import followed, versions_of
from locust_bench.system.cores import kept_to, visible_cores

_Pool: TypeAlias = tuple[Callable[[], int], Callable[[int], object]]
"""How to read a library's number of threads, and how to set it."""

_NATIVE_CODE = "native code"
_WITH_MEMORY_OF_THEIR_OWN = {
    *["jax", "torch", "cupy", "tensorflow", "mlx", "taichi", "warp", "pyopencl", "juliacall"],
    *["ctypes", "cffi", _NATIVE_CODE],
}
_THREAD_VARIABLES = [
    *(f"{x}_NUM_THREADS" for x in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "JULIA", "RAYON")),
    "VECLIB_MAXIMUM_THREADS",
    "PJRT_NPROC",  # XLA's
]


def imported_by(backend: Backend) -> set[str]:
    """The packages that a user's backend imports, itself or through the user's other files."""
    arrays = getattr(backend, "arrays", None)
    is_on_a_device = isinstance(arrays, str) and arrays != "numpy"
    return _imported_by(type(backend)) | ({str(arrays)} if is_on_a_device else set())


@functools.lru_cache(maxsize=64)
def _imported_by(kind: type) -> set[str]:
    """A notebook has no file to read, so what its names stand for is looked at too."""
    found = set[str]()
    for module in {x.__module__ for x in kind.__mro__} - {"builtins", "abc"}:
        if module.partition(".")[0] != "locust_bench":
            values = list(getattr(sys.modules.get(module), "__dict__", {}).values())
            homes = [x.__name__ for x in values if isinstance(x, ModuleType)]
            homes += [str(getattr(x, "__module__", "")) for x in values if inspect.isroutine(x)]
            in_use = {home.partition(".")[0] for home in homes}
            files, imported = followed(module, in_use)
            found |= imported | {_NATIVE_CODE for file in files if file.suffix != ".py"}
    return found


def library_versions_of(backend: Backend) -> dict[str, str]:
    return versions_of(imported_by(backend))


def hides_memory(backend: Backend) -> bool:
    """Whether much of it may be where Python's `tracemalloc` cannot see."""
    is_a_program = getattr(backend, "is_a_program", False)
    return is_a_program or not imported_by(backend).isdisjoint(_WITH_MEMORY_OF_THEIR_OWN)


def thread_variables(threads: int) -> dict[str, str]:
    """For the environment of a program."""
    return dict.fromkeys(_THREAD_VARIABLES, str(threads))


class ThreadLimit:
    """Holds a user's backend to a number of threads, though it never reads `Setup.threads`."""

    def __init__(self, backend: Backend, threads: int, at_most: bool = False) -> None:
        """With `at_most`, a library that its user has set to fewer is left so."""
        self._backend, self._threads, self._at_most = backend, threads, at_most
        # Not `is_built_in`, which the backends of old commits lack.
        self._is_a_users = not type(backend).__module__.startswith("locust_bench.impls.")
        self._pools: list[_Pool] = []
        self._modules, self._looks = 0, 0

    @contextmanager
    def applied(self, timed: bool = False) -> Iterator[None]:
        """A block that is `timed` is also kept to that many cores, which binds any library."""
        with ExitStack() as stack:
            if self._is_a_users and (not self._at_most or self._threads < visible_cores()):
                for get, set_to in self._present_pools():
                    before = get()
                    if before > self._threads or (before < self._threads and not self._at_most):
                        with suppress(ValueError):  # Numba cannot have more than it began with
                            set_to(self._threads)
                            stack.callback(set_to, before)
                if jax := self._in_use("jax"):
                    jax.devices()  # it counts the cores only once, so it must see them all
                if timed or (jax and self._threads < visible_cores()):
                    stack.enter_context(kept_to(self._threads, pythons_too=timed))
            yield

    def _present_pools(self) -> list[_Pool]:
        """Looking takes milliseconds. A new library comes with an import, or in the first step."""
        if self._modules != len(sys.modules) or self._looks < 2:
            from threadpoolctl import ThreadpoolController

            libraries = [x for x in (sys.modules.get("torch"), self._in_use("numba")) if x]
            with suppress(OSError):  # a library whose file has been replaced
                libraries += ThreadpoolController().lib_controllers  # OpenMP and BLAS
            self._pools = [(x.get_num_threads, x.set_num_threads) for x in libraries]
            self._modules, self._looks = len(sys.modules), self._looks + 1
        return self._pools

    def _in_use(self, library: str) -> Any:
        """Merely asking these two about their threads starts them."""
        return sys.modules.get(library) if library in imported_by(self._backend) else None
