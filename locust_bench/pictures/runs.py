"""Pictures of a saved run."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from locust_bench.arrays import Array, in_float64
from locust_bench.formatting import printable
from locust_bench.models import Model
from locust_bench.models.geometry import unit, wrapped
from locust_bench.pictures.canvas import in_few_colours, new_figure
from locust_bench.pictures.charts import draw_band
from locust_bench.pictures.framing import in_a_plane, view_of
from locust_bench.pictures.swarms import draw_arrows, draw_density
from locust_bench.trajectories import Track

MOST_ARROWS = 20_000
_MOST_ANIMATED_FRAMES, _MILLISECONDS_A_FRAME = 200, 70
_SIZE = (6.0, 5.0)


@dataclass(frozen=True)
class SavedRun:
    """One replicate of a trajectory."""

    model: Model[Any]
    p: Any
    track: Track
    steps: Sequence[int]

    def position(self, index: int) -> Array:
        return wrapped(
            self.track.fields["position"][index].astype(np.float64), self.model.period(self.p)
        )

    def in_a_plane(self, index: int) -> tuple[Array, list[str]]:
        return in_a_plane(self.track.frame(index) | {"position": self.position(index)}, self.model)

    def view(self, index: int) -> Array:
        return view_of(self.in_a_plane(index)[0], self.model, self.p)

    def measures(self) -> dict[str, list[Any]]:
        each = [self.model.measure(self._state(k), self.p) for k in range(len(self.steps))]
        return {name: [one[name] for one in each] for name in each[0]}

    def _state(self, index: int) -> dict[str, Array]:
        state = in_float64(self.track.frame(index)) | {"position": self.position(index)}
        return {
            k: unit(v) if self.model.fields[k].kind == "direction" else v for k, v in state.items()
        }


def draw_frame(figure: Any, run: SavedRun, index: int, as_density: bool, view: Array) -> None:
    axes, (position, (across, up)) = figure.subplots(), run.in_a_plane(index)
    longest, n, state = np.ptp(view, axis=0).max(), len(position), run.track.frame(index)
    is_a_line = run.model.fields["position"].shape == (1,)
    if as_density and is_a_line:
        counts, edges = np.histogram(
            position[:, 0], int(np.clip(n**0.5, 8, 300)), tuple(view[:, 0])
        )
        axes.stairs(density := counts / np.diff(edges), edges, fill=True)
        view, up = np.column_stack([view[:, 0], [0, 1.1 * density.max()]]), "agents per unit length"
    elif as_density:
        side = longest / np.clip(math.sqrt(n) / 2, 8, 300)
        bins = [np.arange(low, high + side, side) for low, high in view.T]
        draw_density(axes, np.histogramdd(position, bins)[0], view[0], side)
    elif not is_a_line and (motion := state.get(run.model.motion or "")) is not None:
        length = max(run.model.body_length, longest / np.clip(math.sqrt(n), 30, 150))
        draw_arrows(axes, position, unit(motion.astype(np.float64)), length)
    else:
        axes.scatter(*position.T[:2], s=np.clip(2000 / n, 0.5, 14), linewidths=0)
    title = printable(f"{run.model.name}, N = {n:,}, step {run.steps[index]:,}")
    axes.set(xlim=view[:, 0], ylim=view[:, 1], xlabel=across, ylabel=up, title=title)
    axes.set_aspect("auto" if is_a_line else 1)


def frame_figure(run: SavedRun, index: int, as_density: bool) -> Figure:
    with new_figure(_SIZE) as figure:
        draw_frame(figure, run, index, as_density, run.view(index))
    return figure


def animation(run: SavedRun, as_density: bool, report: Callable[[float], None]) -> bytes:
    """A GIF. The view keeps its size, and follows a swarm that travels."""
    frames = np.unique(
        np.linspace(0, len(run.steps) - 1, _MOST_ANIMATED_FRAMES).round().astype(int)
    )
    views = np.array([run.view(k) for k in frames])
    whole = np.array([views[:, 0].min(axis=0), views[:, 1].max(axis=0)])
    sides = np.ptp(views, axis=1).max(axis=0)
    travels, images = np.ptp(whole, axis=0).max() > 4 * sides.max(), []
    for index, own in zip(frames, views, strict=True):
        with new_figure(_SIZE) as figure:
            figure.set_layout_engine("none")  # so that the axes stay put as their labels change
            view = own.mean(axis=0) + np.outer([-0.5, 0.5], sides) if travels else whole
            draw_frame(figure, run, index, as_density, view)
            images.append(in_few_colours(figure))
        report(1 / len(frames))
    content = io.BytesIO()
    images[0].save(
        content,
        "gif",
        save_all=True,
        append_images=images[1:],
        duration=_MILLISECONDS_A_FRAME,
        loop=0,
    )
    return content.getvalue()


def measures_figure(
    title: str,
    steps: Sequence[int],
    means: Mapping[str, Sequence[float]],
    reaches: Mapping[str, Sequence[float | None]],
) -> Figure:
    columns = min(len(means), 3)
    rows = math.ceil(len(means) / columns)
    with new_figure((max(3.4 * columns, 6), 2.6 * rows + 0.6)) as figure:
        for k, (name, values) in enumerate(means.items(), 1):
            axes = figure.add_subplot(rows, columns, k, xlabel="step", title=printable(name))
            reach = np.array([each or 0 for each in reaches.get(name, [0] * len(steps))], float)
            draw_band(axes, steps, np.array(values, float), reach)
        figure.suptitle(printable(title))
    return figure
