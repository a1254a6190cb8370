"""Removing the temporary files and folders of commands that were killed.

Each is named after the process that made it, so it has an owner from the moment that it exists. A
lock could not promise that, nor does every network disk show one host's locks to another.
"""

import functools
import hashlib
import os
import platform
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

_OURS = re.compile(r"\.?locust-bench-(\w{10})-(\w{6})-(\d{1,10})-\w{8}(?:\.partial)?", re.ASCII)


def owned_prefix() -> str:
    """Eight random characters complete the name. A file adds a dot before and `.partial` after."""
    return f"locust-bench-{_place()}-{_boot()}-{os.getpid()}-"


@functools.cache  # a sweep writes thousands of files to one folder
def remove_stale_files(folder: Path) -> None:
    """Those whose owner is surely dead. What cannot be removed is left for the next command."""
    with suppress(OSError):
        for path in folder.iterdir():
            with suppress(OSError):
                if _is_abandoned(path):
                    shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()


def _is_abandoned(path: Path) -> bool:
    if not (owner := _OURS.fullmatch(path.name)) or owner[1] != _place() or path.is_symlink():
        return False
    import psutil

    if owner[2] == _boot():
        return not psutil.pid_exists(int(owner[3]))
    # Either this machine has restarted, or a clone of it shares the disk.
    return path.stat().st_mtime < psutil.boot_time()


def _place() -> str:
    """The user, host and container. Only within one can we tell that a process has gone."""
    marks = [platform.node(), _read("/etc/machine-id")]
    if sys.platform != "win32":
        marks.append(str(os.getuid()))
        with suppress(OSError):
            marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return _digest(repr(marks))[:10]


def _boot() -> str:
    """It changes when Linux restarts. Elsewhere, the owner's process id must tell."""
    return _digest(_read("/proc/sys/kernel/random/boot_id"))[:6]


def _read(name: str) -> str:
    try:
        return Path(name).read_text(errors="replace")
    except OSError:
        return ""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
