"""How much of the machine a container, a batch job or `ulimit` allows this process."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_OWN_GROUPS, _MOUNTS = Path("/proc/self/cgroup"), Path("/proc/self/mountinfo")


def allowed_cores() -> float | None:
    """None if there is no limit but the cores themselves."""
    given = _numbers(os.environ.get("SLURM_CPUS_PER_TASK", ""))
    return min(filter(None, [*_quotas(), *given]), default=None)


def allowed_memory() -> Iterator[int]:
    """Each limit's bytes, less what this process has."""
    held = psutil.Process().memory_info()
    for folder in _groups("memory"):
        for limit in _read(folder / "memory.max") + _read(folder / "memory.limit_in_bytes"):
            yield max(limit - held.rss, 0)
    if sys.platform == "linux":  # macOS does not enforce it
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield max(limit - held.vms, 0)


@functools.cache
def _quotas() -> list[float]:
    """Each is a time to a period. With no limit, the time is "max" in version 2 and -1 in 1."""
    pairs = (
        _read(x / "cpu.max") or _read(x / "cpu.cfs_quota_us") + _read(x / "cpu.cfs_period_us")
        for x in _groups("cpu")
    )
    return [pair[0] / pair[1] for pair in pairs if len(pair) == 2]


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's Linux control group, and of those that it is within."""
    with suppress(OSError, ValueError):
        lines = (line.split(":", 2) for line in os.fsdecode(_OWN_GROUPS.read_bytes()).splitlines())
        own = {name: PurePosixPath(path) for _, names, path in lines for name in names.split(",")}
        for line in os.fsdecode(_MOUNTS.read_bytes()).splitlines():
            _, _, _, root, mount, *_, kind, _, options = line.split(" ")
            version_1 = kind == "cgroup" and controller in options.split(",")
            if (version_1 or kind == "cgroup2") and (path := own.get(controller * version_1)):
                # A container may see only its own group, at the top of the mount.
                inner = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
                yield from (Path(mount, each) for each in (inner, *inner.parents))


def _read(path: Path) -> list[int]:
    try:
        return _numbers(path.read_text())
    except OSError:
        return []


def _numbers(text: str) -> list[int]:
    return [int(word) for word in text.split() if word.isdecimal()]
