"""Timing a state other than the seeded start: a file's, or one that has had time to develop."""

import dataclasses
from pathlib import Path

import numpy as np

from locust_bench.backends import REFERENCE, why_unavailable
from locust_bench.runs.idle_settings import chosen_by_us
from locust_bench.simulation import Simulation
from locust_bench.timing.workloads import Workload


def developed(workload: Workload, steps: int, folder: Path) -> Workload:
    """After those steps in float64. The state goes in a file there, which workers can read."""
    setup = workload.setup("float64")
    with chosen_by_us():
        run = Simulation(
            setup.model,
            backend=REFERENCE if why_unavailable("numba") or not steps else "numba",
            params=vars(setup.params),
            seed=setup.seed,
            replicates=workload.replicates,
            state=workload.start(),
        )
    run.step(steps)
    np.savez(path := folder / f"{len(list(folder.iterdir()))}.npz", *run.state().values())
    return dataclasses.replace(workload, state=str(path))
