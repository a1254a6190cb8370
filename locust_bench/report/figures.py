"""The report's charts, as SVG: a panel for each model."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.ticker import EngFormatter, NullFormatter

from locust_bench.formatting import NOTED, printable
from locust_bench.history.series import Series
from locust_bench.intervals import median
from locust_bench.pictures.canvas import new_figure, rendered
from locust_bench.timing.bench import Result

_MOST_COLUMNS = 3
_BELOW: Any = "outside lower center"
_MOST_COMMIT_LABELS = 12


def scaling_chart(results: Sequence[Result]) -> bytes:
    fewest = min(each.replicates for each in results)  # a batch is no point on a line of sizes
    drawn = (x for x in results if x.validated and x.samples and x.replicates == fewest)
    timed = sorted(drawn, key=lambda each: each.n)
    teams = list(dict.fromkeys((each.backend, each.threads) for each in timed))

    def draw(axes: Any, model: str) -> None:
        lines: dict[tuple[str, int, str], list[Result]] = {}
        for result in (each for each in timed if each.model == model):
            lines.setdefault((result.backend, result.threads, result.dtype), []).append(result)
        for (backend, threads, dtype), line in lines.items():
            rates = [median(each.samples) for each in line]
            axes.errorbar(
                [each.n for each in line],
                [rate.value for rate in rates],
                [[x.value - x.low for x in rates], [x.high - x.value for x in rates]],
                label=printable(
                    f"{backend} {dtype}{line[0].mark}" + f", {threads} threads" * (threads > 1)
                ),
                **_style(teams.index((backend, threads)), dtype),
            )
        axes.set(xscale="log", yscale="log", xlabel="N", ylabel="agent-steps per second")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(EngFormatter())
            axis.set_minor_formatter(NullFormatter())

    return _panels([each.model for each in results if each in timed], draw)


def history_chart(series: Sequence[Series], commits: Sequence[str]) -> bytes:
    """`commits` are the short hashes along the axis, oldest first."""

    def draw(axes: Any, model: str) -> None:
        ours = [each for each in series if each.benchmark.model == model]
        sizes = sorted({each.benchmark.n for each in ours})
        backends = list(dict.fromkeys(each.benchmark.backend for each in series))
        for each in ours:
            _, backend, dtype, n, *_ = each.benchmark
            places = [commits.index(commit.short) for commit in each.commits]
            style = _style(backends.index(backend), dtype) | {"marker": "os^vD"[sizes.index(n) % 5]}
            label = printable(f"{backend} {dtype}{NOTED * bool(each.habits)}, N = {n:,}")
            axes.plot(
                places, [value / each.values[0] for value in each.values], label=label, **style
            )
            for step in each.steps:
                axes.axvline(commits.index(step.commit.short), color="0.6", linewidth=0.8)
        ticks = range(0, len(commits), math.ceil(len(commits) / _MOST_COMMIT_LABELS))
        axes.set_xticks(ticks, [commits[tick] for tick in ticks], rotation=45, ha="right")
        axes.set(ylabel="step time / first recorded", ylim=(0, max(1.5, axes.get_ylim()[1])))
        axes.legend(fontsize=7, frameon=False)

    return _panels([each.benchmark.model for each in series], draw, shared_legend=False)


def _style(colour: int, dtype: str) -> dict[str, Any]:
    single = dtype == "float32"
    return {
        "color": f"C{colour}",
        "linestyle": "-" if single else "--",
        "marker": "o",
        "markersize": 4,
        "fillstyle": "full" if single else "none",
    }


def _panels(
    models: Sequence[str], draw: Callable[[Any, str], None], shared_legend: bool = True
) -> bytes:
    names = list(dict.fromkeys(models))
    columns = min(len(names), _MOST_COLUMNS)
    rows = math.ceil(len(names) / columns)
    with new_figure((max(3.4 * columns, 6), 2.9 * rows + 0.4)) as figure:
        legend: dict[str, Any] = {}
        for index, name in enumerate(names, 1):
            axes = figure.add_subplot(rows, columns, index, title=printable(name))
            axes.grid(color="0.92")
            draw(axes, name)
            handles, labels = axes.get_legend_handles_labels()
            legend.update(zip(labels, handles, strict=True))
        if shared_legend:
            figure.legend(
                legend.values(),
                legend,
                loc=_BELOW,
                ncols=2 * min(columns, 2),
                frameon=False,
            )
        return rendered(figure, "svg")
