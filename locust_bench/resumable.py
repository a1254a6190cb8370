"""A long run: measured and recorded at intervals, and safe to stop at any moment.

Frames reach the disk before the checkpoint that counts them. On resuming, the output is cut back
to that count, so no frame is lost or doubled.
"""

import dataclasses
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from locust_bench.arrays import one_row
from locust_bench.checkpoints import Checkpoint, write_checkpoint
from locust_bench.errors import InputError, Stopped, quoted
from locust_bench.simulation import Simulation
from locust_bench.storage.files import writing
from locust_bench.storage.results import malformed
from locust_bench.system.disks import way_to
from locust_bench.system.signals import StopRequest
from locust_bench.time_series import Series, numeric_measures, parse_condition
from locust_bench.trajectories import Writer, open_writer
from locust_bench.trajectories.provenance import Provenance, continued, provenance_of


@dataclass
class Schedule:
    """What a run is to do. A checkpoint stores it."""

    preset: str
    start: int
    end: int
    every: int
    until: str | None = None
    seconds_between_checkpoints: float = 60.0
    keeps_checkpoint: bool = False
    """Whether the checkpoint was asked for, and so outlasts the run."""


class Run:
    def __init__(
        self, simulation: Simulation, course: Schedule, out: Path | None, checkpoint: Path | None
    ) -> None:
        self.simulation = simulation
        self.course = course
        self.out = out
        self.checkpoint = checkpoint
        self.series = Series()
        self._condition = (
            parse_condition(course.until, numeric_measures(simulation)) if course.until else None
        )
        self._provenance: Provenance = provenance_of(simulation)
        self._mark: int | None = None
        self._writer: Writer | None = None

    @classmethod
    def resumed(cls, saved: Checkpoint, simulation: Simulation) -> "Run":
        if "course" not in saved.metadata:
            raise InputError(
                f"{quoted(saved.path)} was saved from Python: open it with load_checkpoint"
            )
        with malformed(saved.path):
            stored = saved.metadata
            out = saved.path.parent / stored["out"] if stored["out"] else None
            run = cls(simulation, Schedule(**stored["course"]), out, saved.path)
            measures = saved.group("measures")
            if simulation.setup.model.stamp and list(measures) != list(simulation.measure()):
                raise InputError(f"a resumed run must keep its measures: {', '.join(measures)}")
            run.series = Series.from_arrays(saved.arrays["series/steps"], measures)
            run._provenance = continued(stored["provenance"], simulation)
            run._mark = int(stored["mark"])
        return run

    @property
    def finished(self) -> bool:
        simulation = self.simulation
        return simulation.current_step >= self.course.end or bool(np.all(simulation.stopped))

    def go(self, stop: StopRequest, report: Callable[[int], None] = lambda _: None) -> None:
        """Until it is finished or asked to stop. `report` hears of the steps taken."""
        with ExitStack() as stack:
            if self.out:
                stack.enter_context(writing(self.out))
                self._writer = stack.enter_context(
                    open_writer(self.out, self._provenance, self._mark)
                )
            if not self.series.steps:
                self._look()
            saved_at = self._save()
            while not self.finished and not stop.signal:
                with suppress(Stopped):  # a long wait was given up, and changed nothing
                    report(self._take_some_steps())
                if time.monotonic() - saved_at >= self.course.seconds_between_checkpoints:
                    saved_at = self._save()
            self._save()

    def tidy_up(self) -> None:
        if self.checkpoint and not self.course.keeps_checkpoint:
            self.checkpoint.unlink(missing_ok=True)

    def _take_some_steps(self) -> int:
        simulation, course, before = self.simulation, self.course, self.simulation.current_step
        next_look = min(before + course.every - (before - course.start) % course.every, course.end)
        simulation.step(min(simulation.stride, next_look - before))
        if simulation.current_step == next_look or self.finished:
            self._look()
        return simulation.current_step - before

    def _look(self) -> None:
        simulation, earlier = self.simulation, max(self.series.steps[-1:], default=-1)
        now = self.series.look(simulation)
        if self._condition and earlier >= 0:
            simulation.stop(self._condition(now))
        if self._writer:
            state = simulation.state()
            for row, step in enumerate(np.ravel(simulation.steps_taken).tolist()):
                if step > earlier:  # a replicate that has stopped has no more frames
                    self._writer.append(
                        row, step, one_row(state, row) if simulation.batched else state
                    )

    def _save(self) -> float:
        if self.checkpoint:
            more = {
                "course": dataclasses.asdict(self.course),
                # Relative, so that the two files can move to another machine together.
                "out": self.out and way_to(self.out, self.checkpoint.parent),
                "provenance": self._provenance,
                "mark": self._writer.commit() if self._writer else 0,
            }
            groups = {
                "series": {"steps": np.array(self.series.steps)},
                "measures": self.series.arrays(),
            }
            write_checkpoint(self.simulation, self.checkpoint, more, groups)
        return time.monotonic()
