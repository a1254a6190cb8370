"""ASV's result files: one for each commit on each machine.

`history record` adds one key of ours, for what ASV's format has no place for. Files from a plain
`asv run` lack it.
"""

import ast
import hashlib
import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from locust_bench.errors import InputError, quoted
from locust_bench.models import MODELS
from locust_bench.storage.results import check_schema, malformed, read_json
from locust_bench.timing.calibration import Calibration
from locust_bench.timing.records import Benchmark, Record, Samples, Timing, hardware_and_versions
from locust_bench.timing.stored import calibrations_of, positive

OUR_KEY = "locust_bench"
ASV_FORMAT = 2
INDEX, MACHINE_FILE = "benchmarks.json", "machine.json"
COUNTS = {
    "host-calls": "host_calls_per_step",
    "launches": "launches_per_step",
    "instructions": "instructions_per_agent_step",
    "critical-path": "critical_path",
}
"""The metrics that are counted and not measured, with their names in `profile`'s results."""
METRICS = {
    "step": "time_steadied_step",
    "raw-step": "time_step",
    "threaded-step": "time_threaded_step",
    "transfer": "time_transfer",
    "memory": "track_memory",
    "compile": "track_compile",
    **{name: f"track_{entry}" for name, entry in COUNTS.items()},
}
COUNTED = {METRICS[name]: name for name in COUNTS}
CPU_STEP = "time_cpu_step"
"""The name in a file for a step by CPU time. It is read as the "step" of release 0.1."""
SAMPLES_A_PROCESS = 3


class Measurement(NamedTuple):
    value: float
    samples: list[float]
    version: str


class Conditions(NamedTuple):
    """Of the machine, while a benchmark was sampled."""

    gauges: Sequence[Calibration]
    slowing_by_others: float


class Origin(NamedTuple):
    """Of one backend's figures. Those of one commit may be recorded at different times."""

    found_as: str
    gpu: str
    versions: Mapping[str, Any]


@dataclass
class CommitResults:
    commit: str
    path: Path = Path()
    versions: Mapping[str, Any] = field(default_factory=dict)
    measurements: dict[tuple[str, Benchmark], Measurement] = field(default_factory=dict)
    """By ASV's name for the metric. Compile time has no size, so its n is 0."""
    conditions: dict[Benchmark, Conditions] = field(default_factory=dict)
    """A benchmark without them is from release 0.1."""
    steps: dict[Benchmark, int] = field(default_factory=dict)
    """In each timed call, if they are more than the suite's."""
    origins: dict[str, Origin] = field(default_factory=dict)
    invalid: dict[Benchmark, str] = field(default_factory=dict)
    lost: dict[Benchmark, str] = field(default_factory=dict)
    skipped: dict[Benchmark, str] = field(default_factory=dict)
    habits: dict[Benchmark, Sequence[str]] = field(default_factory=dict)
    """The notes from validation, by subject."""

    @property
    def machine(self) -> str:
        return self.path.parent.name

    @property
    def benchmarks(self) -> set[Benchmark]:
        """Those with any figure."""
        return {benchmark for _, benchmark in self.measurements}

    @property
    def measured(self) -> set[Benchmark]:
        """Those that really ran, and were not only counted."""
        return {benchmark for metric, benchmark in self.measurements if metric not in COUNTED}

    def counts(self, backends: Collection[str] = ()) -> dict[tuple[str, Benchmark], float]:
        return {
            (COUNTED[metric], benchmark): measurement.value
            for (metric, benchmark), measurement in self.measurements.items()
            if metric in COUNTED and self.is_of(benchmark, backends)
        }

    def origin(self, backend: str) -> Origin:
        return self.origins.get(backend) or Origin(backend, "", self.versions)

    def is_of(self, benchmark: Benchmark, backends: Collection[str]) -> bool:
        """Whether its backend is among those, by name or as module:Class. None means any."""
        names = benchmark.backend, self.origin(benchmark.backend).found_as
        return not backends or any(name in backends for name in names)

    def record(self, backends: Collection[str] = ()) -> Record:
        timings = {}
        for (metric, benchmark), clock in self.measurements.items():
            is_a_step = metric in (METRICS["raw-step"], METRICS["threaded-step"])
            if is_a_step and self.is_of(benchmark, backends):
                cpu = self.measurements.get((METRICS["step"], benchmark))
                calibrations, slowing = self.conditions.get(benchmark, ((), 1))
                timings[benchmark] = Timing(
                    Samples(clock.samples, SAMPLES_A_PROCESS, calibrations),
                    Samples(cpu.samples if cpu else [], SAMPLES_A_PROCESS, calibrations),
                    clock.version,
                    benchmark not in self.conditions,
                    slowing,
                )
        invalid, lost = (
            [x for x in k if self.is_of(x, backends)] for k in (self.invalid, self.lost)
        )
        reasons = self.skipped | self.invalid | self.lost
        return Record({}, {}, timings, invalid, lost, reasons, habits=self.habits)

    def forget_failures(self, benchmark: Benchmark) -> None:
        for notes in (self.invalid, self.lost, self.skipped, self.habits):
            notes.pop(benchmark, None)
            notes.pop(benchmark.subject, None)

    def reject(self, subject: Benchmark, reason: str) -> None:
        """What is wrong keeps no figures."""
        self.measurements = {k: v for k, v in self.measurements.items() if k[1].subject != subject}
        self.conditions = {k: v for k, v in self.conditions.items() if k.subject != subject}
        self.invalid[subject] = reason


def machine_name(fingerprint: Mapping[str, Any]) -> str:
    """From the hardware alone, so a renamed host keeps its series and a new GPU starts one."""
    hardware, _ = hardware_and_versions(fingerprint)
    words = re.sub(r"\((r|tm)\)|@.*|processor|cpu", " ", str(hardware["cpu"]).lower())
    readable = "-".join(
        re.findall(r"[a-z0-9]+", f"{words} {hardware['cores']}c {hardware.get('gpu', '')}".lower())
    )
    return f"{readable}-{hashlib.sha256(repr(hardware).encode()).hexdigest()[:6]}"


def read_all(folder: Path) -> tuple[list[CommitResults], list[str]]:
    """And a problem for each file that could not be read."""
    found, problems = [], []
    for path in sorted(folder.glob("*/*.json")):
        try:
            if path.name != MACHINE_FILE:
                found.append(read_results(path))
        except InputError as error:
            problems.append(str(error))
    return found, problems


def read_results(path: Path) -> CommitResults:
    content = read_json(path)
    if "result_columns" not in content or content.get("version") != ASV_FORMAT:
        raise InputError(f"{quoted(path)} is not an ASV result file of format {ASV_FORMAT}")
    with malformed(path):
        if ours := content.get(OUR_KEY, {}):
            check_schema(path, ours)
        found = CommitResults(
            str(content["commit_hash"]),
            path,
            hardware_and_versions(ours["machine"])[1] if ours else {},
            dict(_measurements(content)),
            {
                _benchmark(x): Conditions(
                    calibrations_of(x["gauges"]), *positive([x["slowing_by_others"]])
                )
                for x in ours.get("conditions", [])
            },
            {_benchmark(x): int(*positive([x["steps"]])) for x in ours.get("lengths", [])},
            {
                name: Origin(str(x["found_as"]), str(x["gpu"]), dict(x["versions"]))
                for name, x in ours.get("origins", {}).items()
            },
            invalid=_reasons(ours, "invalid"),
            lost=_reasons(ours, "lost"),
            skipped=_reasons(ours, "skipped"),
            habits={_benchmark(x): [*map(str, x["notes"])] for x in ours.get("noted", [])},
        )
    # What is added later has versions of its own, and must not pass them on to these.
    backends = {each.backend for each in (*found.benchmarks, *found.invalid, *found.lost)}
    found.origins = {name: found.origin(name) for name in sorted(backends)} | found.origins
    return found


def _reasons(ours: Mapping[str, Any], kind: str) -> dict[Benchmark, str]:
    return {_benchmark(x): str(x["reason"]) for x in ours.get(kind, [])}


def _measurements(
    content: Mapping[str, Any],
) -> Iterator[tuple[tuple[str, Benchmark], Measurement]]:
    """A row is named MODEL.BACKEND.METRIC, and each column lists all its dtypes and sizes."""
    for name, cells in content["results"].items():
        row = dict(
            zip(content["result_columns"], cells, strict=False)
        )  # ASV drops empty last cells
        # The name of a user's rules is module:Class, where the module may have dots.
        is_ours = name.partition(".")[0] in MODELS
        cut = name.find(".", 0 if is_ours else name.find(":") + 1)
        model, rest = name[: max(cut, 0)], name[cut + 1 :]
        backend, _, metric = rest.rpartition(".")
        grid = ([*map(ast.literal_eval, each)] for each in itertools.product(*row["params"]))
        benchmarks = [Benchmark(model, backend, str(x[0]), *map(int, x[1:] or [0])) for x in grid]
        values, samples = (row.get(x) or [None] * len(benchmarks) for x in ("result", "samples"))
        for benchmark, value, each in zip(benchmarks, values, samples, strict=True):
            if value is not None and math.isfinite(value):  # a failure is null, and a skip NaN
                yield (
                    (METRICS["step"] if metric == CPU_STEP else metric, benchmark),
                    Measurement(positive([value])[0], positive(each or []), row["version"]),
                )


def _benchmark(entry: Mapping[str, Any]) -> Benchmark:
    names = (str(entry[name]) for name in ("model", "backend", "dtype"))
    return Benchmark._make([*names, int(entry["n"]), int(entry["threads"]), 1])
