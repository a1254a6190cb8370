"""Child processes that end when their parent does, even if it is killed outright."""

import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import psutil

from locust_bench.notes import logger
from locust_bench.system.signals import interrupt_deferred

A = TypeVar("A")
T = TypeVar("T")

_starting = threading.Lock()
_SECONDS_TO_EXIT = 0.5


@contextmanager
def without_the_script() -> Iterator[None]:
    """A process started in the block does not run the user's script, which may lack a main guard.

    Nor can anything that the script or notebook defines be pickled in the block.
    """
    with _starting:
        main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
        try:
            yield
        finally:
            sys.modules["__main__"] = main


class Child:
    """A new interpreter that runs `work(connection, *arguments)`."""

    def __init__(self, work: Callable[..., None], *arguments: Any) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_run, args=(work, theirs, *arguments))
        try:
            with interrupt_deferred(), without_the_script(), _ctrl_c_blocked(), theirs:
                self._process.start()
        except KeyboardInterrupt:  # the caller will never have it to end
            if self._process.pid:
                self.end()
            raise

    @property
    def has_ended(self) -> bool:
        return not self._process.is_alive()

    def how_it_ended(self) -> str:
        """Ends it first, if need be."""
        self._process.join(_SECONDS_TO_EXIT)
        return how_it_ended(self.end() or 0)

    def end(self) -> int | None:
        """Returns its exit status, which is minus the signal if one ended it."""
        with interrupt_deferred():  # or Python would wait at its exit for a child that lives on
            if self._process.is_alive():
                end_with_descendants(self._process.pid)
                self._process.kill()
        self._process.join()
        return self._process.exitcode


def how_it_ended(status: int) -> str:
    return f"on {signal.Signals(-status).name}" if status < 0 else f"with status {status}"


def at_once(work: Callable[[A], T], items: Iterable[A]) -> list[T]:
    """On a thread each, for work that waits on children. Ctrl-C does not wait for the threads."""
    listed = list(items)
    threads = ThreadPoolExecutor(len(listed) or 1)
    try:
        futures = [threads.submit(work, item) for item in listed]
        wait(futures)  # so that after one has failed, none is still using its child
        return [future.result() for future in futures]
    finally:
        threads.shutdown(wait=False)


def follow_parent() -> None:
    """In a child of `multiprocessing`: leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    threading.Thread(target=_end_after_parent, daemon=True).start()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A terminal signals children too. They inherit this, which covers them while they import."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # whose start would lift the block
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _run(work: Callable[..., None], connection: Connection, *arguments: Any) -> None:
    follow_parent()
    logger.disabled = True  # it would only say again what its parent has said
    try:
        work(connection, *arguments)
    except (EOFError, ConnectionError):  # the parent has gone
        _end_now()


def _end_after_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        _end_now()


def _end_now() -> None:
    for child in psutil.Process().children():
        end_with_descendants(child.pid)
    os._exit(1)


def end_with_descendants(pid: int | None, gently: bool = False) -> None:
    """Each is paused first, or it could start another after its children had been listed."""
    with suppress(psutil.Error):
        (process := psutil.Process(pid)).suspend()
        for child in process.children():
            end_with_descendants(child.pid, gently)
        process.terminate() if gently else process.kill()
        process.resume()
