"""Cores and the threads on them, as Linux, macOS and Windows each show them."""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

if sys.platform == "win32":
    _C_LIBRARY = ctypes.WinDLL("kernel32")
else:
    import resource

    _C_LIBRARY = ctypes.CDLL(None)

_IDLE = ("idle", "iowait")
_COUNTED_TWICE = ("guest", "guest_nice", "interrupt", "dpc")
"""Linux also counts the first two as the user's, and Windows the others as the system's."""


def usable_core_numbers() -> list[int]:
    """Empty on a system where Python cannot tie threads to cores."""
    return sorted(os.sched_getaffinity(0)) if sys.platform == "linux" else []


def visible_cores() -> int:
    """How many this process may run on, even if it may not keep them all busy."""
    return len(usable_core_numbers()) or os.cpu_count() or 1


def pin(cores: Iterable[int], thread: int = 0) -> None:
    """By default, the calling thread. A sandbox may refuse, which costs only speed."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setaffinity(thread, cores)


def keep_off_this_core(thread: int) -> None:
    """Linux may wake a thread on its waker's core, and take milliseconds to move it."""
    if sys.platform == "linux":
        allowed = os.sched_getaffinity(0)
        pin(allowed - {_C_LIBRARY.sched_getcpu()} or allowed, thread)


def address_of_yield() -> int | None:
    """Of a C function of no arguments that offers the caller's core to another thread."""
    name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
    return ctypes.cast(getattr(_C_LIBRARY, name), ctypes.c_void_p).value


def voluntary_waits() -> int:
    """How often this thread, or on macOS this process, has given up its core of its own accord."""
    if sys.platform == "win32":
        return 0
    return resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)).ru_nvcsw


def cpu_seconds(ours: bool = True) -> float:
    """Of the children that this process has waited for, and if `ours` of all its own threads."""
    own = time.process_time() if ours else 0
    if sys.platform == "win32":
        return own
    return own + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


@contextmanager
def kept_to(count: int, pythons_too: bool) -> Iterator[None]:
    """In the block, this process runs on only that many cores.

    Python's other threads may be at other work, so they are left alone unless `pythons_too`.
    """
    allowed = usable_core_numbers()
    if sys.platform != "linux" or not allowed:
        yield
        return
    here = _C_LIBRARY.sched_getcpu()  # so that several processes do not all choose the same
    chosen = sorted(allowed, key=lambda core: (core < here, core))[:count]
    before = {thread: _cores_of(thread) for thread in _threads(pythons_too)}
    for thread in before:
        pin(chosen, thread)
    try:
        yield
    finally:
        for thread in _threads(pythons_too):
            pin(before.get(thread) or allowed, thread)


def _threads(pythons_too: bool) -> set[int]:
    found = set[int]()
    with suppress(OSError):
        found = {int(each.name) for each in Path("/proc/self/task").iterdir()}
    spared = set() if pythons_too else {each.native_id for each in threading.enumerate()}
    return found - spared | {threading.get_native_id()}


def _cores_of(thread: int) -> set[int]:
    with suppress(OSError):  # it has just ended
        return os.sched_getaffinity(thread) if sys.platform == "linux" else set()
    return set()


def busy_seconds(cores: Collection[int]) -> float:
    """For all programs together, since the machine started."""
    every = enumerate(psutil.cpu_times(percpu=True))
    uses = (each for number, times in every if number in cores for each in times._asdict().items())
    return float(sum(seconds for use, seconds in uses if use not in _IDLE + _COUNTED_TWICE))
