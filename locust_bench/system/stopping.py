"""Ending a command when it is told to, even in the middle of a long kernel.

Python runs a signal's handler only when the main thread returns to it. The signal's number is
written to a socket at once, though, and another thread can act on that.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from locust_bench.errors import Stopped
from locust_bench.system.signals import StopRequest, handled, stop_is_awaited

_ENDINGS = [getattr(signal, x) for x in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, x)]
_SECONDS_BEFORE_A_NOTE, _SECONDS_TO_TIDY, _SECONDS_AFTER_A_REPEAT = 1.0, 1.5, 0.25
_SHOW_THE_CURSOR = "\x1b[?25h"


@contextmanager
def signals_obeyed() -> Iterator[StopRequest]:
    """Around a whole command. It gets a moment to tidy up, and then ends with its children."""
    request, began = StopRequest(), time.time()
    if threading.current_thread() is not threading.main_thread():
        yield request
        return

    def stop(number: int, _: object) -> None:
        if not request.signal:  # another would cut the tidying short
            request.signal = number
            raise Stopped("Stopped.", number)

    endings = [x for x in _ENDINGS if signal.getsignal(x) == signal.SIG_DFL]  # not under nohup
    ours, theirs = socket.socketpair()
    theirs.setblocking(False)
    watcher = threading.Thread(target=_watch, args=(ours, began), daemon=True)
    watcher.start()
    previous = signal.set_wakeup_fd(theirs.fileno(), warn_on_full_buffer=False)
    try:
        with handled(endings, stop):
            yield request
    finally:
        signal.set_wakeup_fd(previous)
        theirs.close()
        watcher.join()
        ours.close()


def _watch(signals: socket.socket, began: float) -> None:
    """Until the other end is closed."""
    number, deadline, last_chance = 0, None, False
    while True:
        signals.settimeout(deadline and max(deadline - time.monotonic(), 1e-3))
        try:
            received = signals.recv(1)
        except TimeoutError:
            if last_chance:
                _end_children(began)
                _say(_SHOW_THE_CURSOR * sys.stderr.isatty() + "Stopped without finishing the step.")
                os._exit(128 + number)
            _say("Finishing this step. Ctrl-C now stops at once.")
            deadline = None
            continue
        if not received:
            break
        if last_chance or received[0] not in (signal.SIGINT, *_ENDINGS):
            continue
        if received[0] == signal.SIGINT:
            last_chance, seconds = bool(number), _SECONDS_AFTER_A_REPEAT
        else:
            last_chance, seconds = not stop_is_awaited(), _SECONDS_TO_TIDY
        number = received[0]
        deadline = time.monotonic() + (seconds if last_chance else _SECONDS_BEFORE_A_NOTE)
    if number:
        _end_children(began)


def _end_children(since: float) -> None:
    """Such as a compiler. Python's resource tracker ignores this, and ends when we do."""
    import psutil

    from locust_bench.system.processes import end_with_descendants

    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.create_time() > since - 1:  # its clock is coarse
                end_with_descendants(child.pid, gently=True)


def _say(line: str) -> None:
    """The main thread may hold the lock of `sys.stderr`."""
    with suppress(OSError):
        os.write(2, f"{line}\n".encode())
