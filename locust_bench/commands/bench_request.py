"""From the options of `bench` to its workloads, before any has a backend."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from locust_bench.backends import find_backend
from locust_bench.commands.run_start import last_frames
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.models.states import checked_fields
from locust_bench.notes import say
from locust_bench.registry import find_model
from locust_bench.runs.setup import check_runnable, declared_largest_n, plan
from locust_bench.timing.workloads import Workload
from locust_bench.trajectories import Trajectory, read_trajectory
from locust_bench.trajectories.columns import Columns


def frames_to_time(
    path: Path, models: Sequence[Model[Any]], sizes: Sequence[int], columns: Columns, axes: Columns
) -> Trajectory:
    if len(models) > 1:
        raise InputError("--init holds a state of one model, so name that model alone")
    frames = read_trajectory(path, models[0], columns, axes)
    if any(size != frames.n for size in sizes):
        raise InputError(f"--n differs from the {frames.n:,} agents in {quoted(path)}")
    for note in frames.notes:
        say(note)
    return frames


def from_the_last(frames: Trajectory, workload: Workload) -> Workload:
    """With the parameters that `run --init` would take, so the box is not scaled to the swarm."""
    model = find_model(workload.model)
    setup = plan(model, preset=workload.preset, params=workload.params, n=frames.n)
    (first, *others), _ = last_frames(frames, setup)
    if others:
        say(f"Only the first of its {1 + len(others):,} replicates is taken.")
    state = {name: values[0] for name, values in checked_fields(model, first, None).items()}
    return dataclasses.replace(workload, params=vars(setup.params), state=state)


def for_a_gpu(workloads: Sequence[Workload], add_more: bool) -> list[Workload]:
    """Every backend gets the same work, so the CPU's runs are longer too."""
    found = []
    for _, group in itertools.groupby(workloads, lambda workload: workload.model):
        own = list(group)
        found += own + (own[0].filling_a_gpu() if add_more else [])
    return [workload.lengthened() for workload in found]


def check_someone_can_run(workload: Workload, rows: Sequence[Workload]) -> None:
    """A size that only some backends have the memory for is no error: the others are skipped."""
    refusals = []
    for row in rows:
        if row.n > declared_largest_n(backend := find_backend(row.backend)):
            continue  # its row will say so
        setup = row.setup()
        try:
            check_runnable(setup, backend)
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(rows):
        raise refusals[-1]
    workload.resized(workload.n, 1).start()
