"""Measurements that are kept in the user's cache folder, for `--backend auto`.

Each has a file of its own, which is replaced whole, so processes need no lock.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import platformdirs

from locust_bench.backends import REFERENCE, find_backend
from locust_bench.engine import Backend, Setup
from locust_bench.errors import InputError
from locust_bench.storage.checksums import if_intact, with_checksum
from locust_bench.storage.files import make_folder, replacing
from locust_bench.sweeps.code import code_of
from locust_bench.system.machine import fingerprint
from locust_bench.timing.workloads import Workload

if TYPE_CHECKING:
    from locust_bench.timing.bench import Result

_FORMAT = 1


class Speed(NamedTuple):
    """Of one backend on one piece of work."""

    status: Literal["forecast", "validated", "timed", "failed"]
    """One that is only "validated" would have taken too long to time, and has its forecast."""
    seconds: float = math.inf
    """For a step of the whole batch."""


class Kept(NamedTuple):
    backend: str
    """The text that finds it."""
    code: str
    work: str
    speed: Speed

    def is_of(self, setup: Setup) -> bool:
        return self.work in (_work(setup, threaded=True), _work(setup, threaded=False))


def speed_of(result: "Result") -> Speed:
    agents = result.n * result.replicates
    if not result.validated:
        return Speed("failed")
    if result.agent_steps_per_s:
        return Speed("timed", agents / result.agent_steps_per_s)
    if result.forecast_agent_steps_per_s and "--budget" in result.reason:
        return Speed("validated", agents / result.forecast_agent_steps_per_s)
    return Speed("validated")


def keep_results(rows: Iterable[tuple[Workload, "Result"]], device: int | str) -> None:
    """Those of `bench` that are from the seeded start, on a backend that a name finds again."""
    for workload, result in rows:
        backend = find_backend(workload.backend)
        name, is_usual = backend.found_as or backend.name, not workload.state
        with suppress(InputError):
            if (is_usual or not result.validated) and find_backend(name, device=device) is backend:
                keep(name, backend, workload.setup(), speed_of(result))


def keep(name: str, backend: Backend, setup: Setup, speed: Speed) -> None:
    """That a backend could not do the work is not kept, since memory may be free next time."""
    if speed.status == "failed" or math.isfinite(speed.seconds):
        threaded = backend.threaded or setup.threads > 1
        about = name, code_digest(name, backend), _work(setup, threaded)
        with suppress(InputError):  # a home folder may be full or read-only
            make_folder(folder := _folder(setup))
            with replacing(folder / f"{_digest(about)}.speed") as file:
                file.write(with_checksum(json.dumps([*about, *speed]).encode()))


def kept_speeds(setup: Setup) -> Iterator[Kept]:
    """All for its model and dtype, at any size. A damaged file is passed over."""
    for path in _folder(setup).glob("*.speed"):
        with suppress(OSError, ValueError):
            name, code, work, *speed = json.loads(if_intact(path.read_bytes()) or b"")
            yield Kept(name, code, work, Speed(*speed))


def code_digest(name: str, backend: Backend) -> str:
    return _digest(code_of(name), backend.hardware())


def _folder(setup: Setup) -> Path:
    chosen = os.environ.get("XDG_CACHE_HOME")  # which platformdirs ignores on Windows
    top = Path(chosen, "locust-bench") if chosen else platformdirs.user_cache_path("locust-bench")
    about = fingerprint(), code_of(REFERENCE, setup.model), setup.model.name, setup.dtype.name
    return top / f"speeds-{_FORMAT}" / _digest(about)


def _work(setup: Setup, threaded: bool) -> str:
    return _digest(vars(setup.params), setup.n, len(setup.replicates), threaded and setup.threads)


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]
