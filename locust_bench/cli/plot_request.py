"""From the flags of `plot`, and what its file turns out to be, to a picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from locust_bench.cli.options import chosen_settings
from locust_bench.cli.terminal import progress
from locust_bench.documents import malformed, read_document
from locust_bench.errors import InputError, quoted, unknown
from locust_bench.models import find_model
from locust_bench.pictures import runs
from locust_bench.pictures.sweeps import sweep_picture
from locust_bench.planning import plan
from locust_bench.sweeps import table
from locust_bench.trajectories import read_provenance, read_trajectory
from locust_bench.trajectories.stamps import read_stamp


@dataclass(frozen=True, kw_only=True)
class PlotRequest:
    file: Path
    kind: str | None
    ending: str
    step: int | None
    replicate: int | None
    measures: Sequence[str]
    along: Sequence[str]
    model: str | None
    preset: str | None
    settings: list[str] | None
    columns: str | None

    def picture(self) -> bytes:
        if self.file.suffix.lower() == ".json":
            return self._of_json()
        is_sweep = read_stamp(self.file).get("kind") == table.KIND
        return self._of_sweep() if is_sweep else self._of_trajectory()

    def _kind(self, *choices: str) -> str:
        if self.kind not in (None, *choices):
            raise unknown(f"{quoted(self.file)} cannot be drawn as", self.kind, choices)
        if self.ending == "gif" and (self.kind or choices[0]) not in ("snapshot", "density"):
            raise InputError("only a trajectory's snapshots or density can be animated")
        return self.kind or choices[0]

    def _chosen(self, numeric: Sequence[str]) -> Sequence[str]:
        for name in (name for name in self.measures if name not in numeric):
            raise unknown("there is no numeric measure", name, numeric)
        if not numeric:
            raise InputError(f"{quoted(self.file)} holds no results")
        return self.measures or numeric

    def _chosen_series(self, series: dict[str, list[Any]]) -> dict[str, list[Any]]:
        numeric = [name for name, values in series.items() if not isinstance(values[0], str)]
        return {name: series[name] for name in self._chosen(numeric)}

    def _of_json(self) -> bytes:
        self._kind("measures")
        run = read_document(self.file, "run")
        with malformed(self.file):
            title = "{model}, N = {n:,}".format(**run)
            if run["replicates"] > 1:
                title += f": means of {run['replicates']:,}, with 95% intervals"
            means = self._chosen_series(run["measures"])
            return runs.measures_picture(title, run["steps"], means, run["intervals"], self.ending)

    def _of_sweep(self) -> bytes:
        kind, results = self._kind("landscape", "curves"), table.read_table(self.file)
        good = next((row for row in results.rows if not row["error"]), {})
        numeric = [name for name in results.measures if isinstance(good.get(name), float)]
        with malformed(self.file):
            return sweep_picture(
                results, self._chosen(numeric)[0], self.along, kind == "curves", self.ending
            )

    def _of_trajectory(self) -> bytes:
        run = self._saved_run()
        crowded = len(run.position(0)) > runs.MOST_ARROWS
        usual = "measures" if self.measures else "density" if crowded else "snapshot"
        kind = self._kind(*dict.fromkeys([usual, "snapshot", "density", "measures"]))
        if kind == "measures":
            with malformed(self.file):
                values = run.measures()
            means = self._chosen_series(values)
            return runs.measures_picture(run.model.name, run.steps, means, {}, self.ending)
        if self.ending == "gif":
            with progress("drawing", 1) as advance:
                return runs.animation(
                    run, kind == "density", lambda share: advance(share, "frames")
                )
        if self.step not in (None, *run.steps):
            nearest = min(run.steps, key=lambda step: abs(step - (self.step or 0)))
            raise InputError(f"there is no frame at step {self.step}. The nearest is at {nearest}.")
        index = -1 if self.step is None else run.steps.index(self.step)
        return runs.frame_picture(run, index, kind == "density", self.ending)

    def _saved_run(self) -> runs.SavedRun:
        recorded = read_provenance(self.file)
        if not (name := self.model or recorded.get("model")):
            raise InputError(f"{quoted(self.file)} does not say which model it is of. Add --model.")
        model = find_model(name)
        trajectory = read_trajectory(self.file, model, self.columns)
        chosen = chosen_settings(name, self.preset, self.settings, None, recorded)
        p = plan(model, preset=chosen.preset, params=chosen.params, n=trajectory.n).params
        track = next((x for x in trajectory.tracks if self.replicate in (None, x.replicate)), None)
        if track is None:
            raise InputError(f"{quoted(self.file)} has no replicate {self.replicate}")
        return runs.SavedRun(model, p, track, trajectory.steps(track, model.step_duration(p)))
