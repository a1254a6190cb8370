"""A sweep's results as one tidy table: a row for each cell, replicate and step."""

import csv
import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from locust_bench import __version__
from locust_bench.errors import InputError, quoted
from locust_bench.formatting import printable
from locust_bench.models.parameters import Derived, declared
from locust_bench.storage.files import check_memory, check_readable, replacing
from locust_bench.storage.results import SCHEMA, check_schema, malformed
from locust_bench.sweeps.code import digest_of
from locust_bench.sweeps.grid import Grid
from locust_bench.sweeps.jobs import Method, Task, TaskResult
from locust_bench.trajectories.stamps import read_stamp, stamp_lines
from locust_bench.trajectories.text import lines_of, rows

KIND = "sweep"
_MEMORY_FOR_A_BYTE = 10
_NOT_MEASURES = ("replicate", "step", "error")


@dataclass(frozen=True)
class SweepTable:
    about: dict[str, Any]
    rows: list[dict[str, Any]]

    @property
    def axes(self) -> list[list[str]]:
        return [axis.split("/") for axis in self.about["varied"].split()]

    @property
    def measures(self) -> list[str]:
        others = {*_NOT_MEASURES, *(name for axis in self.axes for name in axis)}
        return list(dict.fromkeys(name for row in self.rows for name in row if name not in others))

    def runs(self) -> dict[tuple[Any, ...], list[list[dict[str, Any]]]]:
        """For each cell, by its values along each axis, the rows of each replicate that ran."""
        cells: dict[tuple[Any, ...], dict[int, list[dict[str, Any]]]] = {}
        axes = self.axes
        for row in self.rows:
            cell = cells.setdefault(tuple(tuple(row[name] for name in axis) for axis in axes), {})
            if not row["error"]:
                cell.setdefault(row["replicate"], []).append(row)
        return {place: list(cell.values()) for place, cell in cells.items()}

    def final_rows(self) -> dict[tuple[Any, ...], list[dict[str, Any]]]:
        return {place: [run[-1] for run in runs] for place, runs in self.runs().items()}


def about(grid: Grid, method: Method, first: Task) -> dict[str, Any]:
    setup, varied = first.job.setup(), {name for axis in grid.varied for name in axis}
    derived = [
        k
        for k, each in declared(setup.model.parameters).items()
        if isinstance(each.default, Derived)
    ]
    # A default that follows from a varied value has no one value to record.
    fixed = {
        k: v
        for k, v in vars(setup.params).items()
        if k not in varied and (k in grid.params or k not in derived)
    }
    return {
        "kind": KIND,
        "schema": SCHEMA,
        "version": __version__,
        "code": digest_of(first.code()),
        "model": setup.model.name,
        **setup.model.stamp,
        **({} if "n" in varied else {"n": setup.n}),
        "steps": grid.steps,
        "replicates": grid.replicates,
        **vars(method),
        "varied": " ".join("/".join(axis) for axis in grid.varied),
        "params": fixed,
    }


def task_rows(own: Mapping[str, Any], task: Task, outcome: TaskResult) -> Iterator[dict[str, Any]]:
    results = {name: values.tolist() for name, values in outcome.results.items()}
    for k, replicate in enumerate(task.replicates):
        if outcome.error:
            # The prefix keeps a spreadsheet from reading the text as a formula.
            yield {**own, "replicate": replicate, "error": f"failed: {printable(outcome.error)}"}
            continue
        for look, step in enumerate(results["step"][k]):
            if not look or step > results["step"][k][look - 1]:
                measures = {name: values[k][look] for name, values in results.items()}
                yield {**own, "replicate": replicate, "step": step, **measures, "error": ""}


def write_table(path: Path, table: SweepTable) -> None:
    varied = [name for axis in table.axes for name in axis]
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        text.writelines(f"{line}\n" for line in stamp_lines(table.about))
        writer = csv.DictWriter(
            text, [*varied, "replicate", "step", *table.measures, "error"], lineterminator="\n"
        )
        writer.writeheader()
        writer.writerows(table.rows)
        text.detach()


def read_table(path: Path) -> SweepTable:
    stamp = read_stamp(path)
    if stamp.get("kind") != KIND:
        raise InputError(f"{quoted(path)} was not written by locust-bench sweep")
    check_memory(path, _MEMORY_FOR_A_BYTE * check_readable(path))
    with malformed(path):
        check_schema(path, {"schema": int(stamp["schema"])})
        try:
            names, *body = filter(any, rows(lines_of(path), ","))
        except csv.Error as error:
            raise ValueError(error) from None
        table = SweepTable(stamp, [dict(zip(names, map(_typed, row), strict=True)) for row in body])
        table.final_rows()  # which needs every column that the stamp names
    return table


def _typed(cell: str) -> Any:
    try:
        return float(cell)
    except ValueError:
        return cell
