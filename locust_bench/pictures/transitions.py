"""An order parameter and its fluctuations along one axis of a sweep, with a curve for each N."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from locust_bench.errors import InputError
from locust_bench.formatting import printable
from locust_bench.pictures.canvas import new_figure
from locust_bench.pictures.charts import draw_between, value_label
from locust_bench.pictures.sweeps import MOST_CURVES, axis_of, laid_out
from locust_bench.sweeps.fluctuations import Fluctuations, fluctuations
from locust_bench.sweeps.table import SweepTable

_LABELS = {"susceptibility": "susceptibility", "binder_cumulant": "Binder cumulant"}


def transition_figure(
    table: SweepTable, measure: str, along: Sequence[str], panels: Sequence[str]
) -> Figure:
    """Other parameters get curves of their own: pooling them would add to the fluctuations."""
    names = ["/".join(axis) for axis in table.axes]
    if not names:
        raise InputError("this sweep varies nothing, so it has no transition")
    if not (cells := list(fluctuations(table, measure))):
        raise InputError("one value has no fluctuations. Sweep with --replicates or --every.")
    usual = next((k for k, axis in enumerate(table.axes) if "n" not in axis), 0)
    x = axis_of(table, along[0]) if along else usual
    curves: dict[str, dict[object, Fluctuations]] = {}
    for cell in cells:
        others = [f"N = {cell.n:,}"] * ("n" not in table.axes[x])
        others += [
            f"{name} = {value_label((value,))}"
            for k, (axis, values) in enumerate(zip(table.axes, cell.place, strict=True))
            for name, value in zip(axis, values, strict=True)
            if k != x and name != "n"
        ]
        curves.setdefault(printable(", ".join(others)), {})[cell.place[x]] = cell
    with new_figure((2.2 + 3.1 * len(panels), 3.6)) as figure:
        for axes, panel in zip(np.ravel(figure.subplots(1, len(panels))), panels, strict=True):
            for label, curve in curves.items():
                across, places = laid_out(list(curve))
                value, low, high = np.array([getattr(curve[each], panel) for each in across]).T
                draw_between(axes, places, value, low, high, label)
            axes.set(xlabel=printable(names[x]), ylabel=_LABELS.get(panel, f"mean {measure}"))
        if len(curves) <= MOST_CURVES and all(curves):
            figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
        figure.suptitle(f"{table.about['model']}: {measure}, with 95% intervals")
    return figure
