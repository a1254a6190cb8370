"""The memory that a piece of work takes, whichever library allocates it."""

import threading
from collections.abc import Callable
from contextlib import suppress

import psutil

_SECONDS_BETWEEN_LOOKS = 0.01


def peak_growth(work: Callable[[], object]) -> int:
    """Bytes by which this process and its children grew, as seen by a thread that keeps looking."""
    sizes, done = [_bytes_in_use()], threading.Event()

    def look() -> None:
        while not done.wait(_SECONDS_BETWEEN_LOOKS):
            sizes.append(_bytes_in_use())

    watcher = threading.Thread(target=look, daemon=True)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return max(sizes) - sizes[0]


def _bytes_in_use() -> int:
    own, total = psutil.Process(), 0
    for process in [own, *own.children(recursive=True)]:
        with suppress(psutil.Error):  # it has just ended
            total += process.memory_info().rss
    return total
