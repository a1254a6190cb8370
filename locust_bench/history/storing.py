"""Writing a commit's results in ASV's format."""

import itertools
import json
import math
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asv_runner.statistics import compute_stats

from locust_bench.history.asv_results import (
    ASV_FORMAT,
    COUNTED,
    CPU_STEP,
    INDEX,
    MACHINE_FILE,
    METRICS,
    OUR_KEY,
    CommitResults,
    Measurement,
)
from locust_bench.storage.files import make_folder, write_text
from locust_bench.storage.results import malformed, read_json

# ASV's own name for it holds the interpreter's path, which would split a series.
_ENVIRONMENT = "existing"
_PYTHON = "{}.{}".format(*sys.version_info)
_STATISTICS = ("ci_99_a", "ci_99_b", "q_25", "q_75", "number", "repeat")
_COLUMNS = ["result", "params", "version", "started_at", "duration"]
_COLUMNS += [*(f"stats_{name}" for name in _STATISTICS), "samples", "profile"]
_PARAMETERS = ["dtype", "n", "threads"]
_UNITS = {METRICS["memory"]: "bytes", **dict.fromkeys(COUNTED, "count")}


def files_of(folder: Path, short_hash: str) -> tuple[Path, Path]:
    """For a commit with figures, and for one with only failures."""
    return folder / f"{short_hash}-{_ENVIRONMENT}.json", folder / f"{short_hash}-failed.json"


def store(
    results: CommitResults,
    files: tuple[Path, Path],
    commit: str,
    date: int,
    stamp: Mapping[str, Any],
) -> None:
    """`stamp` is the document that says where and when. `date` is the commit's."""
    path, other = files if results.measurements else reversed(files)
    asked = {"os": "system", "arch": "architecture", "cpu": "cpu", "num_cpu": "cores"}  # by ASV
    machine = {"machine": path.parent.name} | {
        k: str(stamp["machine"][v]) for k, v in asked.items()
    }
    rows = _rows(results)
    content = {
        "commit_hash": commit,
        "env_name": _ENVIRONMENT,
        "date": date,
        "params": machine | {"python": _PYTHON},
        "python": _PYTHON,
        "requirements": {},
        "env_vars": {},
        "result_columns": _COLUMNS,
        "results": {name: [row.get(x) for x in _COLUMNS[:-1]] for name, row in rows.items()},
        "durations": {},
        "version": ASV_FORMAT,
        OUR_KEY: {**stamp, **_our_entries(results)},
    }
    make_folder(path.parent)
    _add_to_index(path.parent.parent / INDEX, rows)
    write_text(path.with_name(MACHINE_FILE), json.dumps(machine | {"version": 1}, indent=1) + "\n")
    write_text(path, json.dumps(content) + "\n")  # with ASV's bare NaN for what was not run
    other.unlink(missing_ok=True)


def _our_entries(results: CommitResults) -> dict[str, Any]:
    return {
        "conditions": [k._asdict() | v._asdict() for k, v in results.conditions.items()],
        "lengths": [k._asdict() | {"steps": v} for k, v in results.steps.items()],
        "origins": {name: origin._asdict() for name, origin in results.origins.items()},
        **{
            kind: [k._asdict() | {"reason": v} for k, v in getattr(results, kind).items()]
            for kind in ("invalid", "lost", "skipped")
        },
        "noted": [k._asdict() | {"notes": v} for k, v in results.habits.items()],
    }


def _rows(results: CommitResults) -> dict[str, dict[str, Any]]:
    """ASV has a row for each model, backend and metric, with a cell for each dtype and size."""
    cells: dict[str, dict[tuple[str, ...], Measurement]] = {}
    for (metric, benchmark), measurement in sorted(results.measurements.items()):
        by_cpu = metric == METRICS["step"] and benchmark in results.conditions
        name = f"{benchmark.model}.{benchmark.backend}.{CPU_STEP if by_cpu else metric}"
        used = 1 + (benchmark.n > 0) + (benchmark.threads > 1)
        cells.setdefault(name, {})[tuple(map(repr, benchmark[2 : 2 + used]))] = measurement
    return {name: _row(own) for name, own in cells.items()}


def _row(cells: Mapping[tuple[str, ...], Measurement]) -> dict[str, Any]:
    params = [_in_order(values) for values in zip(*cells, strict=True)]
    grid = [cells.get(each) for each in itertools.product(*params)]
    statistics = [(each and compute_stats(each.samples, 1)[1]) or {} for each in grid]
    return {
        "result": [each.value if each else math.nan for each in grid],
        "params": params,
        "version": next(iter(cells.values())).version,
        "started_at": round(1000 * time.time()),
        **{f"stats_{name}": [each.get(name) for each in statistics] for name in _STATISTICS},
        "samples": [(each and each.samples) or None for each in grid],
    }


def _add_to_index(path: Path, rows: Mapping[str, Mapping[str, Any]]) -> None:
    """What other machines and commits have stays listed."""
    index = read_json(path) if path.exists() else {}
    with malformed(path):
        for name, row in rows.items():
            known, metric = index.get(name, {}), name.rpartition(".")[2]
            params = itertools.zip_longest(row["params"], known.get("params", []), fillvalue=())
            index[name] = {
                "code": "locust-bench history record",
                **known,
                "name": name,
                "param_names": _PARAMETERS[: len(row["params"])],
                "params": [_in_order([*ours, *theirs]) for ours, theirs in params],
                "type": metric.partition("_")[0],
                "unit": _UNITS.get(metric, "seconds"),
                "version": row["version"],
            }
    write_text(path, json.dumps(index | {"version": ASV_FORMAT}, indent=1, sort_keys=True) + "\n")


def _in_order(values: Sequence[str]) -> list[str]:
    return sorted(set(values), key=lambda text: (len(text), text))
