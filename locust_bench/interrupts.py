"""Letting Ctrl-C land between pieces of work, never inside one."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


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
