"""Helper threads that wait between calls, since starting one costs more than a small step."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

from locust_bench.system.cores import keep_off_this_core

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


def run_together(work: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
    """Call `work` once for each tuple of arguments, all at the same time.

    A pool of fixed size would not do: calls that wait for each other must each have a thread.
    """
    helpers, futures = [_hire() for _ in arguments[1:]], [Future[T]() for _ in arguments[1:]]
    for helper, future, each in zip(helpers, futures, arguments[1:], strict=True):
        keep_off_this_core(helper.native_id or 0)
        helper.inbox.put((future, work, each))
    results = [work(*arguments[0]), *(future.result() for future in futures)]
    _idle.extend(helpers)
    return results


def _hire() -> Helper:
    with contextlib.suppress(IndexError):
        return _idle.pop()
    return Helper()


def _do(future: "Future[T]", work: Callable[..., T], arguments: tuple[Any, ...]) -> None:
    try:
        future.set_result(work(*arguments))
    except Exception as error:
        future.set_exception(error)
