"""From the options of `plot`, and what its data turn out to be, to a picture."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from locust_bench.commands.result import Result
from locust_bench.errors import InputError, quoted, unknown
from locust_bench.models import ModelLike
from locust_bench.output.terminal import progress
from locust_bench.pictures import runs
from locust_bench.pictures.canvas import rendered
from locust_bench.pictures.sweeps import sweep_figure
from locust_bench.pictures.transitions import transition_figure
from locust_bench.registry import find_model
from locust_bench.runs.idle_settings import warn_of_idle_parameters
from locust_bench.runs.parameters import Overrides, Params, chosen_settings
from locust_bench.runs.setup import plan
from locust_bench.storage.results import malformed, read_document
from locust_bench.sweeps import table
from locust_bench.sweeps.fluctuations import STATISTICS, order_parameters
from locust_bench.trajectories.frames import Columns, Frames, frames_of
from locust_bench.trajectories.stamps import read_stamp


@dataclass(frozen=True, kw_only=True)
class PlotRequest:
    file: Path | Frames | Result
    kind: str | None
    ending: str
    step: int | None
    replicate: int | None
    measures: Sequence[str]
    along: Sequence[str]
    model: ModelLike | None
    preset: str | None
    settings: Overrides
    columns: Columns
    params: Params = None
    axes: Columns = None

    @functools.cached_property
    def figure(self) -> Figure:
        if isinstance(self._data, runs.SavedRun):
            return self._of_trajectory(self._data)
        with malformed(self._name):
            if isinstance(self._data, table.SweepTable):
                return self._of_sweep(self._data)
            return self._of_measures(self._data)

    def picture(self) -> bytes:
        """The figure in the format of `ending`, or for a GIF all the frames."""
        if self.ending == "gif" and isinstance(run := self._data, runs.SavedRun):
            as_density = self._kind_of_run(run) == "density"
            self._frame_index(run)
            with progress("drawing", 1) as advance:
                return runs.animation(run, as_density, lambda share: advance(share, "frames"))
        return rendered(self.figure, self.ending)

    @property
    def _name(self) -> Path:
        if isinstance(self.file, Result):
            return Path(f"the result of {self.file.kind}")
        return self.file.path if isinstance(self.file, Frames) else self.file

    @functools.cached_property
    def _data(self) -> runs.SavedRun | table.SweepTable | dict[str, Any]:
        source = self.file
        if isinstance(source, Result):
            if source.kind not in ("run", "sweep"):
                raise InputError(f"plot draws a run or a sweep, not the result of {source.kind}")
            is_run = source.kind == "run"
            return vars(source) if is_run else table.SweepTable(source.about, source.rows)
        if isinstance(source, Path) and source.suffix.lower() == ".json":
            return read_document(source, "run")
        if isinstance(source, Path) and read_stamp(source).get("kind") == table.KIND:
            return table.read_table(source)
        return self._saved_run(frames_of(source, self.model, self.columns, self.axes))

    def _saved_run(self, frames: Frames) -> runs.SavedRun:
        model = frames.definition or find_model(frames.model)
        chosen = chosen_settings(
            model.name, self.preset, self.settings, self.params, frames.provenance
        )
        setup = plan(model, preset=chosen.preset, params=chosen.params, n=frames.n)
        warn_of_idle_parameters([setup], chosen.given, model.fields)
        p = setup.params
        track = next((x for x in frames.tracks if self.replicate in (None, x.replicate)), None)
        if track is None:
            raise InputError(f"{quoted(self._name)} has no replicate {self.replicate}")
        return runs.SavedRun(model, p, track, frames.steps(track, model.step_duration(p)))

    def _of_measures(self, run: dict[str, Any]) -> Figure:
        self._kind("measures")
        title = "{model}, N = {n:,}".format(**run)
        if run["replicates"] > 1:
            title += f": means of {run['replicates']:,}, with 95% intervals"
        means = self._chosen_series(run["measures"])
        return runs.measures_figure(title, run["steps"], means, run["intervals"])

    def _of_sweep(self, results: table.SweepTable) -> Figure:
        kind = self._kind("landscape", "curves", "transition")
        if kind == "transition" or set(self.measures) & set(STATISTICS):
            return self._of_transition(results)
        good = next((row for row in results.rows if not row["error"]), {})
        numeric = [name for name in results.measures if isinstance(good.get(name), int | float)]
        return sweep_figure(results, self._chosen(numeric)[0], self.along, kind == "curves")

    def _of_transition(self, results: table.SweepTable) -> Figure:
        if not (orders := order_parameters(results)):
            raise InputError(f"{quoted(self._name)} holds no order parameter")
        named = [name for name in self.measures if name not in STATISTICS]
        for name in (name for name in named if name not in orders):
            raise unknown("there is no order parameter", name, orders)
        panels = [name for name in STATISTICS if name in self.measures] or ["mean", *STATISTICS]
        return transition_figure(results, (named or orders)[0], self.along, panels)

    def _of_trajectory(self, run: runs.SavedRun) -> Figure:
        if (kind := self._kind_of_run(run)) != "measures":
            return runs.frame_figure(run, self._frame_index(run), kind == "density")
        with malformed(self._name):
            values = run.measures()
        return runs.measures_figure(run.model.name, run.steps, self._chosen_series(values), {})

    def _frame_index(self, run: runs.SavedRun) -> int:
        if self.step not in (None, *run.steps):
            nearest = min(run.steps, key=lambda step: abs(step - (self.step or 0)))
            raise InputError(f"there is no frame at step {self.step}. The nearest is at {nearest}.")
        return -1 if self.step is None else run.steps.index(self.step)

    def _kind_of_run(self, run: runs.SavedRun) -> str:
        crowded = len(run.position(0)) > runs.MOST_ARROWS
        usual = "measures" if self.measures else "density" if crowded else "snapshot"
        return self._kind(*dict.fromkeys([usual, "snapshot", "density", "measures"]))

    def _kind(self, *choices: str) -> str:
        if self.kind not in (None, *choices):
            raise unknown(f"{quoted(self._name)} cannot be drawn as", self.kind, choices)
        if self.ending == "gif" and (self.kind or choices[0]) not in ("snapshot", "density"):
            raise InputError("only a trajectory's snapshots or density can be animated")
        return self.kind or choices[0]

    def _chosen(self, numeric: Sequence[str]) -> Sequence[str]:
        for name in (name for name in self.measures if name not in numeric):
            raise unknown("there is no numeric measure", name, numeric)
        if not numeric:
            raise InputError(f"{quoted(self._name)} holds no results")
        return self.measures or numeric

    def _chosen_series(self, series: dict[str, list[Any]]) -> dict[str, list[Any]]:
        numeric = [name for name, values in series.items() if not isinstance(values[0], str)]
        return {name: series[name] for name in self._chosen(numeric)}
