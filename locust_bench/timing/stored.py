"""What `bench --json` stores for `compare`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from locust_bench.backends import backend_names, find_backend, why_unavailable
from locust_bench.engine import Backend
from locust_bench.formatting import without_folders
from locust_bench.models import ModelLike
from locust_bench.registry import find_model
from locust_bench.runs.setup import find_dtype
from locust_bench.storage.results import malformed, read_document
from locust_bench.timing.calibration import Calibration
from locust_bench.timing.records import (
    Benchmark,
    Record,
    Samples,
    Selection,
    Timing,
    hardware_and_versions,
)


def request_entries(
    models: Sequence[ModelLike],
    backends: Sequence[str | Backend],
    dtypes: Sequence[str],
    device: int | str,
) -> dict[str, Any]:
    """These tell a backend that was left out on purpose from one that no longer loads."""
    asked = {
        "models": [find_model(each).name for each in models],
        "backends": [find_backend(each, device=device).name for each in backends],
        "dtypes": [find_dtype(each).name for each in dtypes],
    }
    reasons = {} if backends else {x: why_unavailable(x, device) for x in backend_names()}
    unavailable = [{"backend": k, "reason": without_folders(v)} for k, v in reasons.items() if v]
    return {"asked": asked, "unavailable": unavailable}


def read_bench(path: Path) -> Record:
    content = read_document(path, "bench")
    with malformed(path):
        return record_of(content)


def record_of(content: dict[str, Any]) -> Record:
    timings, invalid, reasons, forecasts, habits = {}, [], {}, {}, {}
    for result in content["results"]:
        names = (str(result[name]) for name in ("model", "backend", "dtype"))
        sizes = (int(result[name]) for name in ("n", "threads", "replicates"))
        benchmark = Benchmark._make([*names, *sizes])
        if not result["validated"]:
            invalid.append(benchmark)
        elif result["samples"]:
            timings[benchmark] = _timing(result)
        if result.get("notes"):
            habits[benchmark.subject] = [*map(str, result["notes"])]
        if benchmark not in timings:
            reasons[benchmark] = str(result.get("reason", ""))
        if rate := result.get("forecast_agent_steps_per_s"):
            forecasts[benchmark] = 1 / positive([rate])[0]
    selection = None
    if asked := content.get("asked"):
        models, backends, dtypes = ([*map(str, asked[k])] for k in ("models", "backends", "dtypes"))
        selection = Selection(models, backends, dtypes)
    return Record(
        *hardware_and_versions(content["machine"]),
        timings,
        invalid,
        reasons=reasons,
        asked=selection,
        unavailable={str(x["backend"]): str(x["reason"]) for x in content.get("unavailable", [])},
        forecasts=forecasts,
        habits=habits,
    )


def _timing(result: Mapping[str, Any]) -> Timing:
    """A file that does not give its number of processes is from release 0.1, and had one."""
    processes, slowing = positive(result.get(k, 1) for k in ("processes", "slowing_by_others"))
    clock, cpu = (
        Samples(
            [1 / rate for rate in positive(result.get(f"{prefix}samples", []))],
            max(1, len(result["samples"]) / processes),
            calibrations_of(result.get(f"{prefix}gauges", [])),
        )
        for prefix in ("", "steadied_")
    )
    workload = [result[name] for name in ("steps", "seed", "params")]
    workload += [result.get("after", 0), result.get("init_digest")]
    return Timing(clock, cpu, workload, "processes" not in result, slowing)


def calibrations_of(readings: Iterable[Iterable[Any]]) -> list[Calibration]:
    return [Calibration(*positive(each)) for each in readings]


def positive(samples: Iterable[Any]) -> list[float]:
    values = [float(each) for each in samples]
    if not all(0 < value < math.inf for value in values):
        raise ValueError("a sample is not a positive number")
    return values
