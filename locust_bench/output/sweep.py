"""A sweep as the terminal shows it."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.formatting import count, duration, number, with_prefix, without_folders
from locust_bench.intervals import Estimate
from locust_bench.output.terminal import paragraph, table, width
from locust_bench.registry import find_model
from locust_bench.storage.results import document
from locust_bench.sweeps.cost import Campaign, Cost
from locust_bench.sweeps.fluctuations import STATISTICS, fluctuations, order_parameters
from locust_bench.sweeps.grid import Grid
from locust_bench.sweeps.jobs import Method, Task
from locust_bench.sweeps.table import SweepTable
from locust_bench.time_series import mean_and_interval

_MOST_ROWS = 24
_MEASURE_WIDTH, _STATISTIC_WIDTH = 20, 28
_CAUTION = "Runs that stop early take less, and swarms that crowd take more."


def cost_document(tasks: Sequence[Task], cost: Cost) -> dict[str, Any]:
    return document("cost", tasks=len(tasks), **cost._asdict())


def campaign_entries(
    estimates: Sequence[Campaign], refusals: Mapping[Method, Exception]
) -> dict[str, Any]:
    return {
        "estimates": [
            {"backend": x.backend, "dtype": x.dtype, "seconds": whole.seconds}
            for x, whole, _ in estimates
        ],
        "skipped": [
            {"backend": x.backend, "dtype": x.dtype, "reason": without_folders(str(why))}
            for x, why in refusals.items()
        ],
    }


def cost_report(
    grid: Grid, estimates: Sequence[Campaign], refusals: Mapping[Method, Exception]
) -> str:
    size = (
        f"{find_model(grid.model).name}: {math.prod(map(len, grid.axes)):,} cells × "
        f"{grid.replicates:,} replicates × {grid.steps:,} steps."
    )
    if len(estimates) == 1 and not refusals:
        return paragraph(f"{size} {cost_sentence(estimates[0].method, estimates[0].left)}")
    rows = [
        [x.backend, x.dtype, _hours(whole.seconds), duration(whole.seconds)]
        for x, whole, _ in sorted(estimates, key=lambda each: each.whole.seconds)
    ]
    notes = [
        f"{x.backend} in {x.dtype} has begun, and has {duration(left.seconds)} left."
        for x, whole, left in estimates
        if left.agent_steps < whole.agent_steps
    ]
    notes += [f"No estimate for {x.backend} in {x.dtype}: {why}" for x, why in refusals.items()]
    title = paragraph(f"{size} The whole sweep, on one machine like this:")
    times = table(rows, ["backend", "dtype", "hours", "that is"], right=[2])
    return "\n".join([title, "", times, "", *(paragraph(x, hang=2) for x in [*notes, _CAUTION])])


def _hours(seconds: float) -> str:
    return count(seconds / 3600) if seconds >= 36 else "under 0.01"


def cost_sentence(method: Method, cost: Cost) -> str:
    if not cost.agent_steps:
        return "Nothing is left to run."
    rate = with_prefix(cost.agent_steps / cost.seconds) if cost.seconds else "0"
    return (
        f"{number(float(cost.agent_steps), 3)} agent-steps are left to do. {method.backend} in "
        f"{method.dtype} just took {rate} a second here, so that is about "
        f"{duration(cost.seconds)} on one such machine. {_CAUTION}"
    )


def sweep_report(results: SweepTable, path: Path | None) -> str:
    cells, names = results.final_rows(), ["/".join(axis) for axis in results.axes]
    room = (width() - sum(len(name) + 4 for name in names)) // _MEASURE_WIDTH
    measures, lines = results.measures[: max(room, 1)], []
    for place, rows in list(cells.items())[:_MOST_ROWS]:
        means = [_mean([row[name] for row in rows]) if rows else "FAILED" for name in measures]
        lines.append(_labels(place) + means)
    notes = [f"... and {len(cells) - _MOST_ROWS:,} more cells."] * (len(cells) > _MOST_ROWS)
    if errors := [row["error"] for row in results.rows if row["error"]]:
        notes.append(f"{len(errors):,} runs failed, and the table says why. The first {errors[0]}")
        notes += ["The same command with --force tries only those again."] * bool(path)
    rows_in_all = f"{len(results.rows):,} rows"
    notes.append(f"Wrote {rows_in_all} to {path}" if path else f"The table has {rows_in_all}.")
    title = "Means at the end" + ", ± their 95% intervals" * (results.about["replicates"] > 1)
    fits = room > 0 and measures
    summary = [title, table(lines, [*names, *measures]), ""] if fits else []
    return "\n".join([*summary, *_fluctuations(results, names), *map(paragraph, notes)])


def fluctuation_entries(results: SweepTable) -> list[dict[str, Any]]:
    varied, entries = [name for axis in results.axes for name in axis], []
    for measure in order_parameters(results):
        for cell in fluctuations(results, measure):
            entry = dict(zip(varied, itertools.chain(*cell.place), strict=True))
            entry |= {"n": cell.n, "measure": measure, "samples": cell.samples}
            for name in STATISTICS:
                entry[name], *ends = getattr(cell, name)
                entry[f"{name}_interval"] = None if math.isnan(ends[0]) else ends
            entries.append(entry)
    return entries


def _fluctuations(results: SweepTable, names: Sequence[str]) -> Iterator[str]:
    room = width() - sum(len(name) + 4 for name in names)
    for measure in order_parameters(results)[: room >= 2 * _STATISTIC_WIDTH]:
        cells = itertools.islice(fluctuations(results, measure), _MOST_ROWS)
        if lines := [
            _labels(x.place) + [_ranged(x.susceptibility), _ranged(x.binder_cumulant)]
            for x in cells
        ]:
            yield f"Fluctuations of {measure}" + ", with 95% intervals" * ("(" in repr(lines))
            yield table(lines, [*names, "susceptibility", "Binder cumulant"])
            yield ""


def _labels(place: Sequence[Sequence[object]]) -> list[str]:
    return ["/".join(map(number, values)) for values in place]


def _ranged(estimate: Estimate) -> str:
    value, low, high = (number(each, 3) for each in estimate)
    return value if math.isnan(estimate.low) else f"{value} ({low} to {high})"


def _mean(values: list[object]) -> str:
    mean, half_width = mean_and_interval(np.array(values))
    return number(mean) + (f" ±{number(half_width, 2)}" if half_width is not None else "")
