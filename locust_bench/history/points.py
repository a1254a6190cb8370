"""ASV's result files: one for each commit on each machine.

`history record` adds one key of ours, for what ASV's format has no place for. Files from a plain
`asv run` lack it.
"""

import ast
import copy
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
from locust_bench.timing.gauges import Gauges
from locust_bench.timing.records import Benchmark, Record, Timing, hardware_and_versions
from locust_bench.timing.stored import gauges_of, positive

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
"""The name in a file for a step by CPU time. It is read as the steadied step, which it replaces."""
SAMPLES_A_PROCESS = 3
COLUMNS_OF_A_WHOLE_ROW = {"params", "version", "started_at", "duration"}


class Measurement(NamedTuple):
    value: float
    samples: list[float]
    version: str


class Conditions(NamedTuple):
    """Of the machine, while a benchmark was sampled."""

    gauges: Sequence[Gauges]
    slowing_by_others: float


class Origin(NamedTuple):
    """Of one backend's figures. Those of one commit may be recorded at different times."""

    found_as: str
    gpu: str
    versions: Mapping[str, Any]


@dataclass(frozen=True)
class Point:
    path: Path
    machine: str
    commit: str
    versions: Mapping[str, Any]
    measurements: Mapping[tuple[str, Benchmark], Measurement]
    """By ASV's name for the metric. Compile time has no size, so its n is 0."""
    conditions: Mapping[Benchmark, Conditions] = field(default_factory=dict)
    """A benchmark without them was scaled by the yardstick."""
    origins: Mapping[str, Origin] = field(default_factory=dict)
    invalid: Mapping[Benchmark, str] = field(default_factory=dict)
    lost: Mapping[Benchmark, str] = field(default_factory=dict)
    skipped: Mapping[Benchmark, str] = field(default_factory=dict)
    habits: Mapping[Benchmark, Sequence[str]] = field(default_factory=dict)
    """The notes from validation, by subject."""

    @property
    def benchmarks(self) -> set[Benchmark]:
        """Those with any figure."""
        return {benchmark for _, benchmark in self.measurements}

    @property
    def measured(self) -> set[Benchmark]:
        """Those that really ran, and were not only counted."""
        return {benchmark for metric, benchmark in self.measurements if metric not in COUNTED}

    def counts(self, backends: Collection[str] = ()) -> dict[tuple[str, Benchmark], Measurement]:
        return {
            (COUNTED[metric], benchmark): measurement
            for (metric, benchmark), measurement in self.measurements.items()
            if metric in COUNTED and self.is_of(benchmark, backends)
        }

    def origin(self, backend: str) -> Origin:
        return self.origins.get(backend) or Origin(backend, "", self.versions)

    def is_of(self, benchmark: Benchmark, backends: Collection[str]) -> bool:
        """Whether its backend is among those, by name or as module:Class. None means any."""
        names = benchmark.backend, self.origin(benchmark.backend).found_as
        return not backends or any(name in backends for name in names)

    def record(self) -> Record:
        timings = {}
        for (metric, benchmark), raw in self.measurements.items():
            if metric in (METRICS["raw-step"], METRICS["threaded-step"]):
                steadied = self.measurements.get((METRICS["step"], benchmark))
                gauges, slowing = self.conditions.get(benchmark, ((), 1))
                timings[benchmark] = Timing(
                    raw.samples,
                    steadied.samples if steadied else [],
                    raw.version,
                    SAMPLES_A_PROCESS,
                    gauges,
                    steadied_gauges=gauges,
                    by_yardstick=benchmark not in self.conditions,
                    slowing_by_others=slowing,
                )
        reasons = {**self.skipped, **self.invalid, **self.lost}
        failed = [*self.invalid], [*self.lost]
        return Record({}, self.versions, timings, *failed, reasons, habits=self.habits)


@dataclass
class Store:
    points: list[Point] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """One for each file that could not be read."""


def machine_name(fingerprint: Mapping[str, Any]) -> str:
    """From the hardware alone, so a renamed host keeps its series and a new GPU starts one."""
    hardware, _ = hardware_and_versions(fingerprint)
    words = re.sub(r"\((r|tm)\)|@.*|processor|cpu", " ", str(hardware["cpu"]).lower())
    readable = "-".join(
        re.findall(r"[a-z0-9]+", f"{words} {hardware['cores']}c {hardware.get('gpu', '')}".lower())
    )
    return f"{readable}-{hashlib.sha256(repr(hardware).encode()).hexdigest()[:6]}"


def load_store(results: Path) -> Store:
    store = Store()
    for path in sorted(results.glob("*/*.json")):
        try:
            if path.name != MACHINE_FILE:
                store.points.append(read_point(path))
        except InputError as error:
            store.problems.append(str(error))
    return store


def read_point(path: Path) -> Point:
    content = read_json(path)
    if "result_columns" not in content or content.get("version") != ASV_FORMAT:
        raise InputError(f"{quoted(path)} is not an ASV result file of format {ASV_FORMAT}")
    with malformed(path):
        if ours := content.get(OUR_KEY, {}):
            check_schema(path, ours)
        return Point(
            path,
            path.parent.name,
            str(content["commit_hash"]),
            hardware_and_versions(ours["machine"])[1] if ours else {},
            dict(_measurements(content)),
            {
                _benchmark(x): Conditions(
                    gauges_of(x["gauges"]), *positive([x["slowing_by_others"]])
                )
                for x in ours.get("conditions", [])
            },
            {
                name: Origin(str(x["found_as"]), str(x["gpu"]), dict(x["versions"]))
                for name, x in ours.get("origins", {}).items()
            },
            invalid=_reasons(ours, "invalid"),
            lost=_reasons(ours, "lost"),
            skipped=_reasons(ours, "skipped"),
            habits={_benchmark(x): [*map(str, x["notes"])] for x in ours.get("noted", [])},
        )


def _reasons(ours: Mapping[str, Any], kind: str) -> dict[Benchmark, str]:
    return {_benchmark(x): str(x["reason"]) for x in ours.get(kind, [])}


def failed_subjects(content: Mapping[str, Any]) -> set[tuple[str, str, str]]:
    """Each model, backend and dtype for which some benchmark failed."""
    return {
        benchmark[:3]
        for _, benchmarks, row in _rows(content)
        for benchmark, value in zip(benchmarks, _column(row, "result", benchmarks), strict=True)
        if value is None
    }


def without(content: dict[str, Any], subjects: set[tuple[str, str, str]]) -> dict[str, Any]:
    """The same result, with every benchmark of those models, backends and dtypes as failed."""
    content = copy.deepcopy(content)
    for _, benchmarks, row in _rows(content):
        for name in row.keys() - COLUMNS_OF_A_WHOLE_ROW:
            for place, benchmark in enumerate(benchmarks):
                if row[name] and benchmark[:3] in subjects:
                    row[name][place] = None
    return content


def _measurements(
    content: Mapping[str, Any],
) -> Iterator[tuple[tuple[str, Benchmark], Measurement]]:
    for metric, benchmarks, row in _rows(content):
        values, samples = (_column(row, name, benchmarks) for name in ("result", "samples"))
        for benchmark, value, each in zip(benchmarks, values, samples, strict=True):
            if value is not None and math.isfinite(value):  # a failure is null, and a skip NaN
                yield (
                    (METRICS["step"] if metric == CPU_STEP else metric, benchmark),
                    Measurement(positive([value])[0], positive(each or []), row["version"]),
                )


def _rows(content: Mapping[str, Any]) -> Iterator[tuple[str, list[Benchmark], dict[str, Any]]]:
    """Each row's metric, the benchmarks that its columns list, and its columns by name."""
    for name, cells in content["results"].items():
        # ASV drops empty last cells.
        row = dict(zip(content["result_columns"], cells, strict=False))
        # The name of a user's rules is module:Class, where the module may have dots.
        is_ours = name.partition(".")[0] in MODELS
        cut = name.find(".", 0 if is_ours else name.find(":") + 1)
        model, rest = name[: max(cut, 0)], name[cut + 1 :]
        backend, _, metric = rest.rpartition(".")
        cases = ([*map(ast.literal_eval, each)] for each in itertools.product(*row["params"]))
        yield (
            metric,
            [Benchmark(model, backend, str(x[0]), *map(int, x[1:] or [0])) for x in cases],
            row,
        )


def _benchmark(entry: Mapping[str, Any]) -> Benchmark:
    names = (str(entry[name]) for name in ("model", "backend", "dtype"))
    return Benchmark._make([*names, int(entry["n"]), int(entry["threads"]), 1])


def _column(row: Mapping[str, Any], name: str, benchmarks: list[Benchmark]) -> list[Any]:
    return row.get(name) or [None] * len(benchmarks)
