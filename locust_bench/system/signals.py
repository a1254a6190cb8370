"""Letting Ctrl-C and SIGTERM land between pieces of work, never inside one."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from locust_bench.errors import Stopped

_awaited = threading.Event()
_deliveries: list[Callable[[], None]] = []
"""For each block that holds signals back, outermost first: how to act on one that has come."""


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Hold back a Ctrl-C until the block ends. A second one is not held."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or not callable(previous := signal.getsignal(signal.SIGINT)):
        yield
        return
    interrupted = False

    def remember(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, previous)

    def deliver() -> None:
        nonlocal interrupted
        if interrupted:
            interrupted = False
            previous(signal.SIGINT, None)

    _deliveries.append(deliver)
    try:
        with handled([signal.SIGINT], remember):
            yield
    finally:
        _deliveries.remove(deliver)
    deliver()


@dataclass
class StopRequest:
    signal: int = 0
    """The signal that has come, if any."""


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    """Note Ctrl-C or SIGTERM, for the work to act on when it can. A second Ctrl-C acts at once."""
    request = StopRequest()
    if threading.current_thread() is not threading.main_thread():
        yield request
        return

    def note(number: int, _: object) -> None:
        if request.signal and number == signal.SIGINT:
            raise KeyboardInterrupt
        request.signal = number

    def deliver() -> None:
        if request.signal:
            raise Stopped("Stopped.", request.signal)

    with handled((signal.SIGINT, signal.SIGTERM), note):
        _awaited.set()
        _deliveries.append(deliver)
        try:
            yield request
        finally:
            _deliveries.remove(deliver)
            _awaited.clear()


def deliver_held_signals() -> None:
    """For a long wait inside a piece of work, at a point where it is safe to give that work up."""
    if threading.current_thread() is threading.main_thread():
        for deliver in reversed(_deliveries):
            deliver()


def stop_is_awaited() -> bool:
    """Whether the work will stop by itself, in good order, after a signal."""
    return _awaited.is_set()


@contextmanager
def handled(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, each in previous.items():
            signal.signal(number, each)
