"""What was measured at one time: a `bench` file, or a commit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from locust_bench.models import MODELS
from locust_bench.timing.calibration import Calibration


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


class Samples(NamedTuple):
    seconds: Sequence[float] = ()
    per_process: float = 1
    """How many in a row came from one process."""
    calibrations: Sequence[Calibration] = ()
    """One for each sample, or none."""

    @property
    def processes(self) -> int:
        return max(1, int(len(self.seconds) / self.per_process + 1e-9))

    def uncalibrated(self) -> "Samples":
        return self._replace(calibrations=())


class Timing(NamedTuple):
    """One benchmark's samples, as they are taken, read from a file and judged."""

    clock: Samples
    """On the benchmark's own threads."""
    cpu: Samples = Samples()
    """By CPU time. In a `Record` they are of one thread, and empty if that was not timed."""
    workload: object = None
    """Equal for equal work."""
    by_release_0_1: bool = False
    """Whether `cpu` was instead scaled by the time of a fixed task, and so has units of its own."""
    slowing_by_others: float = 1
    """The factor by which other programs may have slowed its threads."""
    cores: float | None = None
    """How many it kept busy."""

    def uncalibrated(self) -> "Timing":
        return self._replace(clock=self.clock.uncalibrated(), cpu=self.cpu.uncalibrated())


class Selection(NamedTuple):
    """What a command was asked to time. An empty choice means all."""

    models: Sequence[str] = ()
    backends: Sequence[str] = ()
    """As `--backend` takes them, or in a stored result by name."""
    dtypes: Sequence[str] = ()
    sizes: Sequence[int] = ()
    metrics: Sequence[str] = ()
    device: int | str = 0
    optional: Sequence[str] = ()
    """Backends that nobody asked for, and that a commit may be too old to have."""

    @property
    def own_models(self) -> list[str]:
        return [name for name in self.models if name not in MODELS]

    def covers(self, benchmark: Benchmark) -> bool:
        """Its model and its dtype."""
        choices = (benchmark.model, self.models), (benchmark.dtype, self.dtypes)
        return all(name in chosen or not chosen for name, chosen in choices)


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
    asked: Selection | None = None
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


def share_calibration(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether it reads the same under those versions. Python's loop changes between releases."""
    return len({str(each.get("python")).rpartition(".")[0] for each in (old, new)}) == 1
