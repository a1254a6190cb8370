"""Reading what `bench --json` wrote."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from locust_bench.documents import malformed, read_document
from locust_bench.timing.regressions import Benchmark, Record, Timing, hardware_and_versions


def read_bench(path: Path) -> Record:
    content = read_document(path, "bench")
    with malformed(path):
        return record_of(content)


def record_of(content: dict[str, Any]) -> Record:
    timings, invalid = {}, []
    for result in content["results"]:
        names = (str(result[name]) for name in ("model", "backend", "dtype"))
        sizes = (int(result[name]) for name in ("n", "threads", "replicates"))
        benchmark = Benchmark._make([*names, *sizes])
        if not result["validated"]:
            invalid.append(benchmark)
        elif result["samples"]:
            seconds = [1 / rate for rate in positive(result["samples"])]
            steadied = [1 / rate for rate in positive(result.get("steadied_samples", []))]
            workload = [result[name] for name in ("steps", "seed", "params")]
            timings[benchmark] = Timing(seconds, steadied, workload)
    return Record(*hardware_and_versions(content["machine"]), timings, invalid)


def positive(samples: Iterable[Any]) -> list[float]:
    values = [float(each) for each in samples]
    if not all(0 < value < math.inf for value in values):
        raise ValueError("a sample is not a positive number")
    return values
