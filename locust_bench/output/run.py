"""A run's measures as JSON, and as the terminal shows them."""

from collections import Counter
from typing import Any

import numpy as np

from locust_bench.engine import labelled
from locust_bench.formatting import number
from locust_bench.output.braille import line_chart
from locust_bench.output.terminal import paragraph, table
from locust_bench.resumable import Run
from locust_bench.storage.results import document
from locust_bench.time_series import mean_and_interval, stopping_steps

_COLUMNS = 4


def run_document(run: Run) -> dict[str, Any]:
    simulation, setup = run.simulation, run.simulation.setup
    return document(
        "run",
        [simulation.backend],
        model=setup.model.name,
        **setup.model.stamp,
        preset=run.course.preset,
        params=simulation.params,
        n=setup.n,
        backend=simulation.backend.name,
        emulated=simulation.backend.emulated,
        dtype=setup.dtype.name,
        threads=setup.threads,
        seed=setup.seed,
        replicates=len(setup.replicates),
        **run.series.summary(),
        stopped_at=stopping_steps(simulation),
    )


def run_report(run: dict[str, Any], plotted: str) -> str:
    """`run` is the JSON document."""
    backend = labelled(run["backend"], run["emulated"])
    title = "{model} ({preset}), N = {n:,}, seed {seed}, on {0} {dtype}".format(backend, **run)
    if run["replicates"] > 1:
        title += f": means of {run['replicates']:,} replicates, ± their 95% intervals"
    sections = [paragraph(title), _measure_table(run), _endings(run)]
    if len(run["steps"]) > 1:
        sections.append(f"{plotted}\n{line_chart(run['steps'], run['measures'][plotted])}")
    return "\n\n".join(filter(None, sections))


def _measure_table(run: dict[str, Any]) -> str:
    shown = np.unique(np.linspace(0, len(run["steps"]) - 1, _COLUMNS).round().astype(int))
    rows = []
    for name, values in run["measures"].items():
        rows.append([name, *(number(values[k]) for k in shown)])
        if run["intervals"][name][0] is not None:
            rows.append(["", *(f"±{number(run['intervals'][name][k], 2)}" for k in shown)])
    headers = ["step", *(f"{run['steps'][k]:,}" for k in shown)]
    return table(rows, headers, right=range(1, len(headers)))


def _endings(run: dict[str, Any]) -> str:
    stops, lines = [step for step in run["stopped_at"] if step is not None], []
    if run["replicates"] == 1:
        return f"Stopped early, at step {stops[0]:,}." if stops else ""
    if stops:
        mean, half_width = mean_and_interval(np.array(stops, float))
        when = f"{mean:,.0f}" + (f" ± {half_width:,.0f}" if half_width is not None else "")
        lines.append(f"{len(stops):,} of {run['replicates']:,} stopped early, at step {when}.")
    for name, values in run["final"].items():
        if isinstance(values[0], str):
            counts = ", ".join(f"{count:,} {word}" for word, count in Counter(values).most_common())
            lines.append(f"Final {name}: {counts}.")
    return "\n".join(lines)
