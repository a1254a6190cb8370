"""Files that are refused early with a reason, written atomically, and kept to one process."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias

from locust_bench.errors import InputError, quoted
from locust_bench.system.disks import flush_to_disk, replace, scratch_file

File: TypeAlias = str | os.PathLike[str]

LARGEST_INPUT = 2 * 10**9
STDOUT = Path("-")
_LONGEST_NAME = 255
_NEVER_TOO_LARGE = 1 << 24


def as_path(given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected the name of a file, not a value of type {type(given).__name__}")
    return Path(given)


def check_writable(path: Path | None) -> None:
    """Refuse a bad destination before the work is done, not after."""
    if path is None or path == STDOUT:
        return
    with writing(path):
        with suppress(FileNotFoundError, NotADirectoryError):
            path.stat()  # which refuses a name that is too long, or a loop of links
        if _is_stream(path):
            return
        folder = path.resolve().parent
    if path.is_dir():
        raise InputError(f"cannot write {quoted(path)}: it is a folder")
    if not folder.is_dir():
        raise InputError(f"cannot write {quoted(path)}: its folder does not exist")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {quoted(path)}: its folder is read-only")


def beside(path: Path, ending: str, hidden: bool = False) -> Path:
    """The name of a file's companion. One that would be too long has a digest for its middle."""
    name = "." * hidden + path.name
    if len(os.fsencode(name + ending)) > _LONGEST_NAME:
        name = f"{name[:40]}~{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}"
    return path.parent / (name + ending)


def check_absent(path: Path | None, remedy: str = "add --force") -> None:
    if path and path != STDOUT and path.exists() and not _is_stream(path):
        raise InputError(f"{quoted(path)} already exists. To replace it, {remedy}.")


def check_readable(path: Path) -> int:
    """Returns its size."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{quoted(path)} is a folder, pipe or device, not a file")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{quoted(path)} cannot be read: {error.strerror}") from None
    return path.stat().st_size


def check_size(path: Path, size: int) -> None:
    if size > LARGEST_INPUT:
        raise InputError(
            f"{quoted(path)} holds {size / 1e9:,.1f} GB, and at most {LARGEST_INPUT / 1e9:g} GB "
            "is read. Keep fewer frames."
        )


def check_memory(path: Path, needed: int) -> None:
    from locust_bench.system.machine import available_memory

    if needed > _NEVER_TOO_LARGE and needed > (free := available_memory()):
        raise InputError(
            f"{quoted(path)} needs {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free"
        )


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {quoted(path)}: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    """Afterwards the file is whole or as it was, whatever happens. The path `-` is stdout."""
    if path == STDOUT:
        sys.stdout.write(text)
    elif _is_stream(path):
        with writing(path):
            path.write_text(text, encoding="utf-8")
    else:
        with replacing(path) as file:
            file.write(text.encode())


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Names the file if the system refuses, as when the disk is full."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {quoted(path)}: {error.strerror or error}") from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file, which takes the place of `path` only once it is whole and on the disk."""
    target = path.resolve()
    with writing(path), scratch_file(target.parent) as partial:
        with partial.open("wb") as file:
            yield file
            make_durable(file)
        replace(partial, target)


def make_durable(file: IO[Any]) -> None:
    file.flush()
    flush_to_disk(file.fileno())


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keeps a second process from the same work. The system lets go when a process dies."""
    from filelock import FileLock, Timeout

    if path == STDOUT or _is_stream(path):
        yield
        return
    lock = FileLock(beside(path.resolve(), ".lock", hidden=True), timeout=0)
    try:
        with writing(path):
            try:
                lock.acquire()
            except Timeout:
                raise InputError(f"another process is working on {quoted(path)}") from None
        yield
    finally:
        if lock.is_locked:
            with suppress(OSError):
                Path(lock.lock_file).unlink()
            lock.release()


@contextmanager
def claimed(*paths: Path | None) -> Iterator[None]:
    """Whether a file exists is worth asking only within this, when no one else can make it."""
    with ExitStack() as stack:
        for path in filter(None, paths):
            check_writable(path)
            stack.enter_context(exclusive(path))
        yield


def _is_stream(path: Path) -> bool:
    """A device or pipe is written to, never replaced."""
    return path.is_char_device() or path.is_fifo()
