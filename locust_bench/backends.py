"""The backends by name. Each is imported only when it is chosen."""

import functools
import importlib
import re
from dataclasses import dataclass

from locust_bench.engine import Backend
from locust_bench.errors import CannotRunError, InputError, quoted, unknown, whole_number
from locust_bench.extending import plugins
from locust_bench.extending.step_backend import on_device, uses_a_library

REFERENCE = "numpy"
AUTO = "auto"
"""In place of a name, where one backend is chosen: the fastest for the work."""
EMULATION_INSTALL = "pip install '.[emulate]' in a checkout, and g++"
_MOST_DEVICES = 1024
_AUTO_IS_FOR_ONE = (
    "auto chooses one backend for run, sweep or reproduce. Here, name the backends, or leave out "
    "--backend for all of them."
)


@dataclass(frozen=True)
class Registration:
    module: str
    """Has `open_backend(device)`. Either raises ImportError, with the reason, if it cannot run."""
    role: str
    install: str
    emulation: str = ""
    """For a GPU backend, a module whose `open_backend()` runs its kernels without one."""
    specialist: bool = False
    """Whether it has only some of the models, or one dtype."""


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
    "numba-tree": Registration(
        "locust_bench.impls.numba_tree",
        "For topaz with thousands of agents or more: a cost of N, not N², in float32",
        "pip install numba",
        specialist=True,
    ),
    "numba-cuda": Registration(
        "locust_bench.impls.numba_cuda",
        "CUDA kernels in Python",
        "pip install '.[numba-cuda13]' in a checkout, or numba-cuda12 for CUDA 12",
        emulation="locust_bench.impls.numba_cuda.emulation",
    ),
    "cupy": Registration(
        "locust_bench.impls.cupy_cuda",
        "CUDA C kernels, through CuPy",
        "pip install '.[cupy13]' in a checkout, or cupy12 for CUDA 12",
        emulation="locust_bench.impls.cupy_cuda.emulation",
    ),
}

GPU_BACKENDS = [name for name, each in BACKENDS.items() if each.emulation]
SPECIALISTS = [name for name, each in BACKENDS.items() if each.specialist]


def backend_names() -> list[str]:
    """Ours, and then those that other packages have installed."""
    return list(dict.fromkeys([*BACKENDS, *plugins.installed()]))


def check_device(device: int | str) -> None:
    """Whether a name is a device's is for the backend that gets it to say."""
    if not isinstance(device, str):
        whole_number("device", device, 0, _MOST_DEVICES)


def why_unavailable(name: str, device: int | str = 0) -> str | None:
    return " ".join(str(fault).split()) if (fault := _fault(name, device)) else None


def remedy_for(name: str, device: int | str = 0) -> str:
    """What to try if the backend cannot run."""
    usual = BACKENDS[name].install if name in BACKENDS else "reinstalling its package"
    return fault.remedy if isinstance(fault := _fault(name, device), CannotRunError) else usual


def _fault(name: str, device: int | str) -> ImportError | None:
    try:
        _open(name, device)
    except ImportError as error:
        return error
    return None


def available_backends(
    emulate: bool = False, device: int | str = 0, specialists: bool = False
) -> list[str]:
    """With `emulate`, a GPU backend is listed whether or not there is a GPU.

    Specialists are left out unless asked for, since a caller may try each backend on any model.
    """
    check_device(device)
    emulations = GPU_BACKENDS if emulate else []
    names = (name for name in backend_names() if specialists or name not in SPECIALISTS)
    return [name for name in names if name in emulations or not why_unavailable(name, device)]


def runnable_backends(device: int | str = 0) -> list[Backend]:
    return [_open(name, device) for name in available_backends(device=device)]


def find_backend(
    backend: str | Backend | type[Backend], emulate: bool = False, device: int | str = 0
) -> Backend:
    """By name, or as module:Class. `emulate` matters to our GPU backends only."""
    check_device(device)
    if getattr(backend, "name", None) == AUTO:
        raise InputError(f"a backend may not be named {AUTO}, which stands for the fastest")
    if backend == AUTO:
        raise InputError(_AUTO_IS_FOR_ONE)
    if isinstance(backend, type) and issubclass(backend, Backend):
        backend = backend()
    if isinstance(backend, Backend):
        try:
            return on_device(backend, device)
        except CannotRunError as fault:
            raise _cannot_run(backend.name, fault, fault.remedy) from None
    if isinstance(backend, str) and backend in BACKENDS:
        registration = BACKENDS[backend]
        if emulate and registration.emulation:
            return _opened(registration.emulation)
        if reason := why_unavailable(backend, device):
            raise _cannot_run(backend, reason, remedy_for(backend, device))
    elif not isinstance(backend, str) or not (":" in backend or backend in plugins.installed()):
        raise unknown("there is no backend", backend, backend_names(), see="locust-bench backends")
    elif isinstance(absence := _fault(backend, device), CannotRunError):
        raise _cannot_run(backend, absence, absence.remedy)
    elif reason := why_unavailable(backend, device):
        raise InputError(f"the backend {quoted(backend)} cannot be loaded: {reason}")
    return _open(backend, device)


def _cannot_run(name: str, reason: object, remedy: str) -> InputError:
    return InputError(f"{name} cannot run here: {reason}. Try: {remedy}")


def _open(name: str, device: int | str) -> Backend:
    if name in BACKENDS:
        return _opened(BACKENDS[name].module, _number_of(device) if name in GPU_BACKENDS else 0)
    installed = plugins.installed()
    backend = plugins.load(installed[name], name) if name in installed else plugins.load(name)
    if backend.name == AUTO:
        raise ImportError(f"its name, {AUTO}, stands for the fastest backend")
    if backend.name in BACKENDS:
        raise ImportError(f"its name, {backend.name}, is that of one of ours")
    return _placed(backend, device) if uses_a_library(backend) else backend


_placed = functools.cache(on_device)
"""So that a name and a device find the same backend every time."""


def _number_of(device: int | str) -> int:
    if not (found := re.fullmatch(r"cuda|gpu|(?:cuda:|gpu:)?(\d+)", str(device))):
        raise CannotRunError(f"{quoted(device)} is not a CUDA device", "--device cuda:0")
    return int(found[1] or 0)


@functools.cache
def _opened(module: str, *arguments: int) -> Backend:
    return importlib.import_module(module).open_backend(*arguments)
