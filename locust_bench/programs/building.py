"""Building a program once for each command, however many processes share that command's work."""

import hashlib
import multiprocessing
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs
from filelock import FileLock

from locust_bench.errors import InputError, quoted
from locust_bench.storage.files import write_text
from locust_bench.system.compilers import compiling
from locust_bench.system.disks import scratch_folder
from locust_bench.system.launching import Launch, run_all

_OWNER = "LOCUST_BENCH_BUILDS_FOR"
"""Names the process that the user started. Workers inherit it."""
_MOST_KEPT = 200
_built: set[str] = set()

if not multiprocessing.parent_process():
    os.environ[_OWNER] = os.urandom(8).hex()


def build(name: str, command: str, folder: Path, version: Callable[[], object]) -> None:
    """Unless it has been built for this process or its parent, and `version` is still the same.

    Another command's build is not trusted, since we cannot know all the files that it reads.
    """

    def key() -> str:
        about = os.environ.get(_OWNER) or os.getppid(), command, folder, version()
        return hashlib.sha256(repr(about).encode()).hexdigest()[:32]

    if key() in _built:
        return
    with no_build_under_way() as record:
        earlier = record.read_text().split() if record and record.exists() else []
        if key() not in earlier:
            with scratch_folder() as scratch, compiling(f"with {quoted(command)}"):
                if failed := run_all([Launch(command, folder, scratch)]):
                    raise InputError(
                        f"{name} could not be built: {quoted(command)} {failed.failure}. "
                        f"{failed.first_errors}"
                    )
            with suppress(InputError):
                if record:
                    write_text(record, "\n".join([*earlier[-_MOST_KEPT:], key()]))
        _built.add(key())


@contextmanager
def no_build_under_way() -> Iterator[Path | None]:
    """Yields the file that lists recent builds, or None if the cache cannot be written."""
    folder, record = platformdirs.user_cache_path("locust-bench"), None
    with ExitStack() as stack:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / "builds.lock"))
            record = folder / "builds.txt"
        yield record
