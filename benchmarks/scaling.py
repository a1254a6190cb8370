"""Large swarms: peak memory, growth with N, a second thread, and what float32 costs a hopper."""

import functools
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.reporting import factor, markdown_table, publish
from locust_bench import Simulation
from locust_bench.backends import find_backend
from locust_bench.models import MODELS
from locust_bench.planning import DTYPES
from locust_bench.timing.intervals import Estimate, ratio
from locust_bench.timing.sampling import interleave, sample
from locust_bench.timing.workloads import Candidate, Trial, Workload

ROUNDS = 9


def _peak_resident_bytes(model: str, preset: str, n: int, backend: str) -> int:
    simulation = Simulation(model, preset=preset, n=n, backend=backend)
    simulation.step()
    simulation.measure()
    # Unlike getrusage's figure, this one is not inherited from the parent process.
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return 1024 * int(status["VmHWM"].split()[0])


def memory() -> str:
    rows = []
    for case in (
        ("hopper", "frontal", 524_288),
        ("hopper", "columnar", 524_288),
        ("topaz", "rolling", 20_000),
    ):
        peaks = []
        for backend in ("numpy", "numba"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                peaks.append(fresh.submit(_peak_resident_bytes, *case, backend).result())
        rows.append([*case[:2], f"{case[2]:,}", *(f"{peak / 1e6:,.0f} MB" for peak in peaks)])
    return (
        "## Peak memory\n\nResident size of a process that steps and measures in float64.\n\n"
        + markdown_table(rows, ["Model", "Preset", "N", "numpy", "numba"])
    )


def _step_time_ratio(*pair: tuple[Workload, int]) -> Estimate:
    """Of two (workload, threads), on numba in float32."""
    trials = [
        Trial(work, Candidate(find_backend("numba"), "float32", threads)) for work, threads in pair
    ]
    seconds = interleave(
        {k: functools.partial(sample, trial) for k, trial in enumerate(trials)}, ROUNDS
    )
    return ratio(*([each / pair[k][0].steps for each in seconds[k]] for k in (0, 1)))


def growth() -> str:
    rows = []
    for model in MODELS.values():
        if not model.all_pairs:
            large, small = (Workload(model, size) for size in (100_000, 10_000))
            rows.append([model.name, factor(_step_time_ratio((large, 1), (small, 1)))])
    return (
        "## Growth with N\n\nA step of 100,000 agents over one of 10,000, at fixed density "
        "(numba, float32, one thread).\n\n" + markdown_table(rows, ["Model", "Cost"])
    )


def threads() -> str:
    rows = []
    for model in MODELS.values():
        one_swarm = Workload(model, model.bench_sizes[-1])
        batch = Workload(model, model.bench_sizes[0], replicates=64, chosen_steps=50)
        gains = (factor(_step_time_ratio((work, 1), (work, 2))) for work in (one_swarm, batch))
        rows.append([model.name, f"{one_swarm.n:,}", next(gains), f"{batch.n:,}", next(gains)])
    headers = ["Model", "N", "One swarm", "N", "64 replicates"]
    return "## A second thread\n\nSpeed-up over one (numba, float32).\n\n" + markdown_table(
        rows, headers
    )


def float32_drift() -> str:
    rows = []
    for x in (1, 40, 150, 290):
        # Both dtypes see the same draws, so the tracks differ by rounding alone.
        start: dict[str, Any] = {"position": [[x, 150]], "heading": [[1, 0]], "timer": [3600]}
        ends = []
        for dtype in DTYPES:
            lone = Simulation("hopper", state=start, replicates=500, dtype=dtype)
            lone.step(1800)
            ends.append(lone.state()["position"][:, 0])
        walked = np.linalg.norm(ends[1] - [x, 150], axis=-1).mean()
        apart = np.linalg.norm(ends[0] - ends[1], axis=-1).mean()
        rows.append(
            [f"{x} m", f"{walked:.2f} m", f"{1000 * apart:.2f} mm", f"{apart / walked:.3%}"]
        )
    return (
        "## float32 far from the origin\n\nLone hoppers after half an hour, in float32 and in "
        "float64 (mean of 500).\n\n"
        + markdown_table(rows, ["Start x", "Moved", "Tracks apart", "Share"])
    )


if __name__ == "__main__":
    sections = []
    for part in (memory, growth, threads, float32_drift):
        print(f"measuring {part.__name__}", file=sys.stderr)
        sections.append(part())
    intervals = f"Ratios are medians of {ROUNDS} interleaved rounds, with 95% intervals."
    publish("Scaling", "make scaling", [intervals, *sections])
