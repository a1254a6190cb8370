"""From the options of `run` to a run that is ready to go, new or resumed."""

import os
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.checkpoints import read_checkpoint
from locust_bench.commands.run_start import last_frames
from locust_bench.engine import Backend
from locust_bench.errors import InputError, quoted, real_number
from locust_bench.models import Model, ModelLike
from locust_bench.notes import say
from locust_bench.registry import find_model
from locust_bench.resumable import Run, Schedule
from locust_bench.runs.idle_settings import (
    chosen_by_us,
    warn_of_idle_options,
    warn_of_idle_parameters,
)
from locust_bench.runs.parameters import Overrides, Params, chosen_settings
from locust_bench.runs.setup import MOST, plan
from locust_bench.simulation import Simulation
from locust_bench.storage.files import (
    STDOUT,
    beside,
    check_absent,
    check_readable,
    check_writable,
    claimed,
)
from locust_bench.trajectories import Trajectory, check_format
from locust_bench.trajectories.frames import Columns, read_trajectory

_USUAL_STEPS, _USUAL_LOOKS = 1000, 60


@dataclass(frozen=True, kw_only=True)
class Request:
    """None stands for an option that was not given."""

    model: ModelLike | None
    preset: str | None
    settings: Overrides
    params: Params
    n: int | None
    steps: int | None
    every: int | None
    replicates: int | None
    until: str | None
    seed: int | None
    dtype: str | None
    init: Path | None
    columns: Columns
    out: Path | None
    checkpoint: Path | None
    checkpoint_every: float | None
    json: Path | None
    force: bool
    axes: Columns = None
    locks: ExitStack = field(default_factory=ExitStack)
    """Of the files to be written. The caller lets them go once the run is over."""

    def begin(self, backend: str | Backend | None, hardware: dict[str, Any]) -> Run:
        if self.model is None:
            raise InputError("name a model, or a checkpoint to --resume. See: locust-bench models")
        model = find_model(self.model)
        checkpoint = self.checkpoint or (self.out and _checkpoint_beside(self.out))
        self._check_destinations(self.out, checkpoint)
        start = self.init and read_trajectory(
            self.init, model, columns=self.columns, axes=self.axes
        )
        chosen = chosen_settings(
            model.name, self.preset, self.settings, self.params, start.provenance if start else None
        )
        arguments: dict[str, Any] = {"preset": chosen.preset, "params": chosen.params}
        from_the_file = self._last_frame(start, model, arguments) if start else {}
        arguments |= {"replicates": self.replicates, **from_the_file}
        with chosen_by_us():  # some are the file's
            simulation = Simulation(
                model,
                n=self.n,
                backend=backend or "numba",
                dtype=self.dtype,
                seed=self.seed or 0,
                **arguments,
                **hardware,
            )
        warn_of_idle_parameters([simulation.setup], chosen.given, arguments.get("state", ()))
        if not start:
            warn_of_idle_options({"--columns": self.columns, "--axes": self.axes}, "without --init")
        if not checkpoint:
            every_so_often = {"--checkpoint-every": self.checkpoint_every}
            warn_of_idle_options(every_so_often, "without --out or --checkpoint")
        if self.out:
            check_format(self.out, len(simulation.setup.replicates))
        steps, first = _USUAL_STEPS if self.steps is None else self.steps, simulation.current_step
        every = self.every or max(1, steps // _USUAL_LOOKS)
        course = Schedule(
            chosen.preset or model.default_preset,
            first,
            first,
            every,
            self.until,
            keeps_checkpoint=bool(self.checkpoint),
        )
        self._adjust(course, steps)
        return Run(simulation, course, self.out, checkpoint)

    def resume(self, path: Path, backend: str | Backend | None, hardware: dict[str, Any]) -> Run:
        """The first command's flags may be repeated, as a job script does, but not changed."""
        if path.suffix.lower() in (".csv", ".gsd") or _checkpoint_beside(path).exists():
            if path.exists() and not _checkpoint_beside(path).exists():
                raise InputError(
                    f"there is no checkpoint beside {quoted(path)}, so its run may have ended. "
                    "To start from its last frame, use --init."
                )
            path = _checkpoint_beside(path)
        self._check_destinations()
        check_readable(path)
        self.locks.enter_context(claimed(path))
        saved = read_checkpoint(path)
        run = Run.resumed(saved, saved.simulation(backend, self.model, self.force, **hardware))
        self.locks.enter_context(claimed(run.out))
        setup, course = run.simulation.setup, run.course
        stored = {
            "preset": course.preset,
            "n": setup.n,
            "every": course.every,
            "replicates": len(setup.replicates),
            "until": course.until,
            "seed": setup.seed,
            "dtype": setup.dtype.name,
        }
        changed = [
            name for name, value in stored.items() if getattr(self, name) not in (None, value)
        ]
        for name, own in (("out", run.out), ("checkpoint", path)):
            if (given := getattr(self, name)) and not (own and own.resolve() == given.resolve()):
                changed.append(name)
        chosen = chosen_settings(setup.model.name, None, self.settings, self.params)
        params = setup.model.resolve(None, {**run.simulation.params, **chosen.params}, setup.n)
        changed += [
            name for name, value in vars(params).items() if value != getattr(setup.params, name)
        ]
        if changed:
            raise InputError(
                f"{changed[0]} differs from the checkpoint's, and cannot change in a resumed run"
            )
        if not setup.model.stamp.items() <= saved.metadata.items():
            say(f"warning: from step {run.simulation.current_step:,}, the rules are new ones.")
        self._adjust(course, course.end - course.start if self.steps is None else self.steps)
        if course.end < run.simulation.current_step:
            raise InputError(
                "--steps counts from the run's start, and it has already taken "
                f"{run.simulation.current_step - course.start:,}"
            )
        return run

    def _adjust(self, course: Schedule, steps: int) -> None:
        if course.start + steps > MOST:
            raise InputError(f"a run must end by step {MOST:,}")
        course.end = course.start + steps
        if self.checkpoint_every is not None:
            if not (seconds := real_number("--checkpoint-every", self.checkpoint_every)) >= 0:
                raise InputError("--checkpoint-every must be a number, and at least 0")
            course.seconds_between_checkpoints = seconds

    def _check_destinations(self, *paths: Path | None) -> None:
        if STDOUT in paths:
            raise InputError("--out and --checkpoint must be files")
        written = [path for path in (*paths, self.json) if path]
        for path in written:
            check_writable(path)
        given = (*written, self.init, self.params)
        named = [Path(each).resolve() for each in given if isinstance(each, str | os.PathLike)]
        if len(set(named)) < len(named):
            raise InputError(
                "--init, --params, --out, --checkpoint and --json must be different files"
            )
        self.locks.enter_context(claimed(*written))
        for path in written:
            if not self.force:
                resumable = path != self.json and paths[-1] and paths[-1].exists()
                check_absent(
                    path, "add --force" + "; to go on with it, use --resume" * bool(resumable)
                )

    def _last_frame(
        self, start: Trajectory, model: Model[Any], arguments: dict[str, Any]
    ) -> dict[str, Any]:
        frames, step = last_frames(start, plan(model, n=start.n, **arguments))
        if len(frames) == 1:
            return {"state": frames[0], "start_step": step}
        if self.replicates not in (None, len(frames)):
            raise InputError(
                f"--replicates is {self.replicates}, but {quoted(start.path)} has {len(frames)}"
            )
        state = {name: np.array([frame[name] for frame in frames]) for name in frames[0]}
        return {"state": state, "start_step": step, "replicates": len(frames)}


def _checkpoint_beside(out: Path) -> Path:
    return beside(out, ".checkpoint")
