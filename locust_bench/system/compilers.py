"""Waiting for a compiler, which cannot be interrupted, in a way that can."""

import atexit
import ctypes
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import TypeVar

from locust_bench.notes import logger
from locust_bench.system.signals import deliver_held_signals

T = TypeVar("T")

SECONDS_BEFORE_A_NOTE = 2.0
_SECONDS_BETWEEN_LOOKS = 0.05
_own_logger = logger.getChild("compilers")  # which speaks in a child process too


class _Compilation(threading.Thread):
    pass


@contextmanager
def compiling(what: str) -> Iterator[None]:
    """Says so, if the block takes long."""
    timer = threading.Timer(
        SECONDS_BEFORE_A_NOTE, _own_logger.warning, ["%s", f"Compiling {what}..."]
    )
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def compiled_aside(what: str, work: Callable[[], T]) -> T:
    """Does the work on another thread. After Ctrl-C it goes on there, and its result is cached."""
    result = Future[T]()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    thread = _Compilation(target=run, daemon=True)
    with compiling(what):
        thread.start()
        while not wait([result], _SECONDS_BETWEEN_LOOKS).done:
            deliver_held_signals()
    thread.join()
    return result.result()


def unfinished_compilations() -> list[threading.Thread]:
    return [thread for thread in threading.enumerate() if isinstance(thread, _Compilation)]


@atexit.register
def _end_compilations() -> None:
    """LLVM would crash if Python tore it down in use. Its present call is allowed to return."""
    for thread in unfinished_compilations():
        while thread.is_alive():
            which, error = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(which, error)
            thread.join(_SECONDS_BETWEEN_LOOKS)
