"""A run's measures as the terminal shows them."""

from typing import Any

import numpy as np

from locust_bench.cli.chart import line_chart
from locust_bench.cli.terminal import number, paragraph, table
from locust_bench.observing import Series

_COLUMNS = 5


def run_report(run: dict[str, Any], series: Series, plotted: str) -> str:
    title = "{model} ({preset}), N = {n:,}, seed {seed}, on {backend} {dtype}".format(**run)
    shown = np.unique(np.linspace(0, len(series.steps) - 1, _COLUMNS).round().astype(int))
    rows = [[name, *(number(values[k]) for k in shown)] for name, values in series.measures.items()]
    headers = ["step", *(f"{series.steps[k]:,}" for k in shown)]
    sections = [paragraph(title), table(rows, headers, right=range(1, len(headers)))]
    if len(series.steps) > 1:
        sections.append(f"{plotted}\n{line_chart(series.steps, series.measures[plotted])}")
    return "\n\n".join(sections)
