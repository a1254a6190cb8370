"""Helper threads that wait between calls, since starting one costs more than a small step."""

import contextlib
import ctypes
import os
import queue
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class Helper(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.start()

    def run(self) -> None:
        while True:
            # A function of its own, so that the arrays are let go afterwards.
            _do(*self.inbox.get())


_idle: list[Helper] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # a forked child has none of the threads
_libc = ctypes.CDLL(None) if sys.platform == "linux" else None


def run_together(work: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
    """Call `work` once for each tuple of arguments, all at the same time.

    A pool of fixed size would not do: calls that wait for each other must each have a thread.
    """
    helpers, futures = [_hire() for _ in arguments[1:]], [Future[T]() for _ in arguments[1:]]
    for helper, future, each in zip(helpers, futures, arguments[1:], strict=True):
        _keep_off_this_core(helper)
        helper.inbox.put((future, work, each))
    results = [work(*arguments[0]), *(future.result() for future in futures)]
    _idle.extend(helpers)
    return results


def _hire() -> Helper:
    with contextlib.suppress(IndexError):
        return _idle.pop()
    return Helper()


def _keep_off_this_core(helper: Helper) -> None:
    """Linux may wake a thread on its waker's core, and take milliseconds to move it."""
    if _libc and helper.native_id:
        allowed = os.sched_getaffinity(0)
        with contextlib.suppress(OSError):
            os.sched_setaffinity(helper.native_id, allowed - {_libc.sched_getcpu()} or allowed)


def _do(future: "Future[T]", work: Callable[..., T], arguments: tuple[Any, ...]) -> None:
    try:
        future.set_result(work(*arguments))
    except Exception as error:
        future.set_exception(error)
