"""What was measured at one time: a `bench` file, or a commit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from locust_bench.timing.gauges import Gauges


class Benchmark(NamedTuple):
    model: str
    backend: str
    dtype: str
    n: int
    """0 for what has no size, such as a failure of quick validation."""
    threads: int = 1
    replicates: int = 1

    def __str__(self) -> str:
        size = f" {self.n:,}" if self.n else ""
        threads = f" {self.threads}t" if self.threads > 1 else ""
        batch = f"×{self.replicates}" if self.replicates > 1 else ""
        return f"{self.model} {self.backend} {self.dtype}{size}{batch}{threads}"

    @property
    def subject(self) -> "Benchmark":
        """Its model, backend and dtype, which pass or fail validation together."""
        return Benchmark(self.model, self.backend, self.dtype, 0)


@dataclass(frozen=True)
class Timing:
    seconds: Sequence[float]
    """By the clock, on the benchmark's own threads."""
    steadied: Sequence[float]
    """On one thread, by CPU time; empty if that was not timed."""
    workload: object
    """Equal for equal work."""
    per_process: float = 1
    """How many samples in a row came from one process."""
    gauges: Sequence[Gauges] = ()
    steadied_gauges: Sequence[Gauges] = ()
    by_yardstick: bool = False
    """Whether `steadied` was instead scaled by the yardstick, and so has units of its own."""
    slowing_by_others: float = 1
    """The factor by which other programs may have slowed its threads."""


class Request(NamedTuple):
    """What `bench` was asked for. An empty choice means all."""

    models: Sequence[str]
    backends: Sequence[str]
    dtypes: Sequence[str]


@dataclass(frozen=True)
class Record:
    hardware: Mapping[str, Any]
    versions: Mapping[str, Any]
    timings: Mapping[Benchmark, Timing]
    invalid: Sequence[Benchmark] = ()
    lost: Sequence[Benchmark] = ()
    """Subjects that were asked for, used to run, and no longer do."""
    reasons: Mapping[Benchmark, str] = field(default_factory=dict)
    """Why a benchmark or subject has no timing."""
    request: Request | None = None
    unavailable: Mapping[str, str] = field(default_factory=dict)
    """The backends that were wanted and did not load, with the reasons."""
    forecasts: Mapping[Benchmark, float] = field(default_factory=dict)
    """In the timings' units. A benchmark that was too slow to time has only this."""
    habits: Mapping[Benchmark, Sequence[str]] = field(default_factory=dict)
    """The notes from validation, by subject."""


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    names = dict.fromkeys([*old, *new])
    return [f"{k} {old.get(k)} → {new.get(k)}" for k in names if old.get(k) != new.get(k)]


def hardware_and_versions(machine: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A fingerprint, split into what makes it another machine and what an upgrade changes."""
    hardware = {name: machine.get(name) for name in ("cpu", "architecture", "cores")}
    versions = {"python": machine.get("python"), **machine.get("libraries", {})}
    for backend, gpu in machine.get("gpus", {}).items():
        hardware["gpu"] = gpu.get("name")
        versions |= {f"{backend} {x}": gpu.get(x) for x in ("driver", "runtime", "library")}
    return hardware, versions


def share_gauges(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether gauges read under those versions agree. Python's loop changes between releases."""
    return len({str(each.get("python")).rpartition(".")[0] for each in (old, new)}) == 1
