"""The operations on files that differ between systems."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from locust_bench.system.stale_files import owned_prefix, remove_stale_files

_PAUSES_WHILE_HELD = (0.01, 0.1, 0.5, 1) if sys.platform == "win32" else ()


def flush_to_disk(descriptor: int) -> None:
    if sys.platform == "darwin":  # whose fsync leaves the data in the drive's own cache
        import fcntl

        with suppress(OSError):  # as on a network drive
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def replace(source: Path, target: Path) -> None:
    """Windows refuses while either is open, as it may briefly be in a virus scanner."""
    for pause in _PAUSES_WHILE_HELD:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def way_to(path: Path, folder: Path) -> str:
    """From a folder, in a form that any system reads. Between Windows drives, it is absolute."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return path.resolve().as_posix()


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Windows cannot remove a file that is still open, which is no reason to fail."""
    remove_stale_files(Path(tempfile.gettempdir()))
    with tempfile.TemporaryDirectory(prefix=owned_prefix(), ignore_cleanup_errors=True) as name:
        yield Path(name)


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """The name for a hidden file in that folder, which is removed unless it has been renamed."""
    remove_stale_files(folder)
    path = folder / f".{owned_prefix()}{os.urandom(4).hex()}.partial"
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)
