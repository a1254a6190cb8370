"""Letting Ctrl-C and SIGTERM land between pieces of work, never inside one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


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

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if interrupted:
        previous(signal.SIGINT, None)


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

    previous = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
