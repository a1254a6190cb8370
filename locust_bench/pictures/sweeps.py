"""Pictures of a sweep: curves along one axis of its grid, or a landscape over two."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from locust_bench.errors import InputError, unknown
from locust_bench.formatting import printable
from locust_bench.pictures.canvas import new_figure
from locust_bench.pictures.charts import draw_band, draw_landscape, value_label
from locust_bench.sweeps.table import SweepTable
from locust_bench.time_series import mean_and_interval

MOST_CURVES = 10


def sweep_figure(table: SweepTable, measure: str, along: Sequence[str], as_curves: bool) -> Figure:
    """`along` names up to two parameters. Values are means over the rest, at the last step."""
    names = ["/".join(axis) for axis in table.axes]
    if not names:
        raise InputError("this sweep varies nothing, so it has no landscape")
    asked = [axis_of(table, name) for name in along]
    chosen = list(dict.fromkeys([*asked, *range(len(names))]))[:2]
    samples: dict[tuple[Any, ...], list[float]] = {}
    for place, rows in table.final_rows().items():
        samples.setdefault(tuple(place[k] for k in chosen), []).extend(row[measure] for row in rows)
    sides = [list(dict.fromkeys(place[k] for place in samples)) for k in range(len(chosen))]
    with new_figure((6.4, 4.6)) as figure:
        axes = figure.subplots()
        if len(chosen) == 2 and not as_curves:
            means = [[_estimate(samples[x, y])[0] for x in sides[0]] for y in sides[1]]
            draw_landscape(axes, sides[0], sides[1], np.array(means))
            axes.set_ylabel(printable(names[chosen[1]]))
        else:
            _draw_curves(axes, samples, sides, printable(names[chosen[-1]]))
            axes.set_ylabel(printable(measure))
        others = ", ".join(name for k, name in enumerate(names) if k not in chosen)
        title = f"{table.about['model']}: mean {measure}" + f", over all {others}" * bool(others)
        axes.set_xlabel(printable(names[chosen[0]]))
        axes.set_title(printable(title), wrap=True)
    return figure


def axis_of(table: SweepTable, name: str) -> int:
    for k, axis in enumerate(table.axes):
        if name in axis:
            return k
    raise unknown("the sweep does not vary", name, [name for axis in table.axes for name in axis])


def laid_out(values: list[Any]) -> tuple[list[Any], list[Any]]:
    """An axis's values in order, and where each goes: at its number, or else under a label."""
    if all(len(x) == 1 and not isinstance(x[0], str) for x in values):
        return sorted(values), sorted(x[0] for x in values)
    return values, [value_label(x) for x in values]


def _estimate(values: list[float]) -> tuple[float, float]:
    """NaN for a cell that failed, which is left blank."""
    middle, reach = mean_and_interval(np.array(values, float)) if values else (np.nan, None)
    return float(middle), reach or 0


def _draw_curves(
    axes: Any, samples: dict[Any, list[float]], sides: list[list[Any]], legend: str
) -> None:
    across, places = laid_out(sides[0])
    for rest in [(each,) for each in sides[1]] if sides[1:] else [()]:
        middle, reach = np.array([_estimate(samples[(x, *rest)]) for x in across]).T
        draw_band(axes, places, middle, reach, value_label(rest))
    if sides[1:] and len(sides[1]) <= MOST_CURVES:
        axes.legend(title=legend)
