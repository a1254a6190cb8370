"""A device in another process, so that emulated memory is as far from the host as real memory.

A kernel that crashes takes only that process with it.
"""

import atexit
import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, NoReturn

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.gpu.device import Device, Kernel


class EmulationError(RuntimeError):
    """A kernel, or the host code, did something that a GPU would not forgive."""


class Handle(NamedTuple):
    number: int


class RemoteArray:
    flags: ClassVar = {"C_CONTIGUOUS": True}

    def __init__(self, handle: Handle, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.handle, self.shape, self.dtype = handle, shape, dtype

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise EmulationError("host code touched device memory; use upload and download")

    __array__ = __array_ufunc__ = __getitem__ = __setitem__ = __iter__ = __bool__ = _refuse


class RemoteDevice(Device):
    """Forwards to `factory(*arguments)`, where `factory` is "module:name", in a worker process."""

    array_type = RemoteArray

    def __init__(
        self, factory: str, *arguments: Any, environment: Mapping[str, str] | None = None
    ) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (it lasts as long as the worker)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "locust_bench.impls.gpu.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={**os.environ, **(environment or {})},
            start_new_session=True,  # Ctrl-C is the host's to handle
        )
        self._numbers, self._dropped = itertools.count(), list[Handle]()
        atexit.register(self.close)
        self._ask("open", factory, arguments)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def zeros(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> RemoteArray:
        array = RemoteArray(Handle(next(self._numbers)), shape, dtype)
        dropped, self._dropped[:] = list(self._dropped), []
        self._ask("zeros", array.handle, shape, dtype, dropped)
        weakref.finalize(array, self._dropped.append, array.handle)
        return array

    def upload(self, array: RemoteArray, values: Array) -> None:
        matches = (values.shape, values.dtype) == (array.shape, array.dtype)
        if not (matches and values.flags.c_contiguous):
            raise EmulationError("an upload must be contiguous, and match in shape and dtype")
        self._ask("upload", array.handle, values)

    def download(self, array: RemoteArray) -> Array:
        return self._ask("download", array.handle)

    def start(self, kernel: Kernel, blocks: int, threads: int, arguments: Sequence[Any]) -> None:
        handles = [each.handle if isinstance(each, RemoteArray) else each for each in arguments]
        self._ask("start", kernel, blocks, threads, handles)

    def close(self) -> None:
        self._process.kill()
        self._errors.close()
        with contextlib.suppress(BrokenPipeError), self._process:  # closes its pipes, and waits
            pass

    def _ask(self, *request: Any) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            failure, answer = pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError):
            raise EmulationError(f"the emulator crashed: {self._last_words()}") from None
        if failure:
            self.close()  # as on a GPU, a fault spoils the context
            raise EmulationError(failure)
        return answer

    def _last_words(self) -> str:
        status = self._process.wait()
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").splitlines()
        summaries = [line for line in lines if line.startswith("SUMMARY")]
        return (summaries or lines[-1:] or [f"exit status {status}"])[0]


_open_devices: dict[Any, RemoteDevice] = {}


def shared_device(
    factory: str, arguments: tuple[Any, ...], environment: tuple[tuple[str, str], ...]
) -> RemoteDevice:
    """One worker for each kind of device, started again if it has died."""
    key = factory, arguments, environment
    if key not in _open_devices or not _open_devices[key].alive:
        _open_devices[key] = RemoteDevice(factory, *arguments, environment=dict(environment))
    return _open_devices[key]
