"""Pieces of work that give the same result wherever they run."""

import dataclasses
import functools
import hashlib
import json
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from locust_bench.arrays import Array
from locust_bench.engine import Setup
from locust_bench.errors import BlowUpError, InputError, whole_number
from locust_bench.models import ModelLike
from locust_bench.registry import find_model
from locust_bench.runs.idle_settings import chosen_by_us
from locust_bench.runs.setup import MOST, plan
from locust_bench.simulation import Simulation
from locust_bench.sweeps.code import CodeVersions, as_first_found, code_of, digest_of
from locust_bench.system.machine import usable_cores
from locust_bench.time_series import Series

Results: TypeAlias = dict[str, Array]
"""Arrays with a leading axis of replicates."""
Start: TypeAlias = Callable[..., Simulation]
"""Makes the task's batch. Its arguments replace the job's own."""

_AGENTS_A_TASK = 1 << 14
_RESULTS_SINCE = "0.1.0"
"""The last release that changed a model's results. It ends the use of tasks that name no code."""


def measure_along(start: Start, steps: int, every: int = 0) -> Results:
    """The measures at the end, or `every` so many steps: arrays of shape (replicates, looks)."""
    run, series, reached = start(), Series(), []
    series.look(run)
    reached.append(run.steps_taken)
    while run.current_step < steps and not run.stopped.all():
        run.step(min(every or steps, steps - run.current_step))
        series.look(run)
        reached.append(run.steps_taken)
    looks = len(range(0, steps, every)) + 1 if every else 1
    # A batch that has stopped keeps its last values, so that all tasks have the same shape.
    kept = np.minimum(np.arange(looks), len(reached) - 1) if every else [-1]
    return {name: x[kept].T for name, x in (series.arrays() | {"step": np.array(reached)}).items()}


@dataclass(frozen=True)
class Job:
    """Replicates of one setting. The protocol is called with a `Start`, `steps` and `options`."""

    model: ModelLike
    """Its name, unless no other process could find it by that."""
    steps: int
    replicates: int = 1
    n: int | None = None
    preset: str | None = None
    params: Mapping[str, Any] = field(default_factory=dict)
    protocol: Callable[..., Results] = measure_along
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return (
            find_model(self.model).default_n
            if self.n is None
            else whole_number("n", self.n, 1, MOST)
        )

    def setup(self, dtype: str = "float64", seed: int = 0) -> Setup:
        arguments: dict[str, Any] = {"preset": self.preset, "params": self.params, "n": self.n}
        return plan(
            find_model(self.model), replicates=self.replicates, dtype=dtype, seed=seed, **arguments
        )


@dataclass(frozen=True)
class Method:
    """What, besides its job, decides a task's bits."""

    backend: str = "numba"
    dtype: str = "float64"
    seed: int = 0


@dataclass(frozen=True)
class TaskResult:
    results: Results
    seconds: float = 0
    error: str = ""
    threads: int = 1
    code: str = ""
    """The digest of the code that made it. Release 0.1 recorded none."""


@dataclass(frozen=True, eq=False)
class Task:
    """Some of a job's replicates. Each has its own random numbers, so the cut changes nothing."""

    job: Job
    method: Method
    replicates: range

    @functools.cached_property
    def refusal(self) -> InputError | None:
        """Why it cannot even start, as when a corner of a grid has its radii out of order."""
        try:
            self.job.setup(self.method.dtype, self.method.seed)
        except InputError as error:
            return error
        return None

    @functools.cached_property
    def key(self) -> str:
        job = self.job
        params = repr(job.params) if self.refusal else vars(job.setup().params)
        protocol = f"{job.protocol.__module__}.{job.protocol.__name__}"
        about = [
            _RESULTS_SINCE,
            find_model(job.model).name,
            job.size,
            params,
            job.steps,
            protocol,
            dict(job.options),
        ]
        about += [dataclasses.astuple(self.method), self.replicates.start, self.replicates.stop]
        return hashlib.sha256(json.dumps(about).encode()).hexdigest()[:24]

    @as_first_found
    def code(self) -> CodeVersions:
        return code_of(self.method.backend, self.job.model)

    @chosen_by_us()
    def start(self, threads: int | None, device: int | str, **changes: Any) -> Simulation:
        job = self.job
        arguments = {"n": job.n, "preset": job.preset, **vars(self.method), **changes}
        arguments["params"] = {**job.params, **changes.get("params", {})}
        return Simulation(
            job.model,
            replicates=len(self.replicates),
            first_replicate=self.replicates.start,
            threads=threads,
            device=device,
            **arguments,
        )


TaskResults: TypeAlias = Generator[tuple[Task, TaskResult], None, None]


def tasks_of(job: Job, method: Method) -> Iterator[Task]:
    at_once = max(1, _AGENTS_A_TASK // job.size)
    for first in range(0, job.replicates, at_once):
        yield Task(job, method, range(first, min(first + at_once, job.replicates)))


@as_first_found
@chosen_by_us()
def perform(task: Task, threads: int | None = None, device: int | str = 0) -> TaskResult:
    """A failure is an outcome too, so that the other tasks go on."""
    task.code()  # before any of ours is imported
    began, job, error = time.perf_counter(), task.job, ""
    try:
        results = job.protocol(
            functools.partial(task.start, threads, device), job.steps, **job.options
        )
    except (InputError, BlowUpError) as fault:
        results, error = {}, str(fault)
    except Exception as fault:
        results, error = {}, f"{type(fault).__name__}: {fault}"
    seconds, code = time.perf_counter() - began, digest_of(task.code())
    return TaskResult(results, seconds, error, threads or usable_cores(), code)


def first_runnable(tasks: Sequence[Task]) -> Task:
    """If none can start, the fault is in what they share, and is raised."""
    for task in tasks:
        if not task.refusal:
            return task
    raise tasks[0].refusal or InputError("there is nothing to run")
