"""Helper threads that wait between calls, since starting one costs more than a small step."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

_idle: list["queue.SimpleQueue[Any]"] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # a forked child has none of the threads


def run_together(work: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
    """Call `work` once for each tuple of arguments, all at the same time.

    A pool of fixed size would not do: calls that wait for each other must each have a thread.
    """
    inboxes, futures = [_hire() for _ in arguments[1:]], [Future[T]() for _ in arguments[1:]]
    for inbox, future, each in zip(inboxes, futures, arguments[1:], strict=True):
        inbox.put((future, work, each))
    results = [work(*arguments[0]), *(future.result() for future in futures)]
    _idle.extend(inboxes)
    return results


def _hire() -> "queue.SimpleQueue[Any]":
    with contextlib.suppress(IndexError):
        return _idle.pop()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
    return inbox


def _serve(inbox: "queue.SimpleQueue[Any]") -> None:
    while True:
        _do(*inbox.get())  # a function of its own, so that the arrays are let go afterwards


def _do(future: "Future[T]", work: Callable[..., T], arguments: tuple[Any, ...]) -> None:
    try:
        future.set_result(work(*arguments))
    except Exception as error:
        future.set_exception(error)
