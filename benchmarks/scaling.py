"""Large swarms: peak memory, growth with N, a second thread, and what float32 costs a hopper."""

import dataclasses
import functools
import hashlib
import itertools
import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.reporting import factor, markdown_table, publish
from locust_bench import Simulation
from locust_bench.intervals import Estimate, ratio
from locust_bench.models import MODELS
from locust_bench.runs.setup import DTYPES
from locust_bench.system.machine import usable_cores
from locust_bench.timing.sampling import interleave
from locust_bench.timing.validated_call import ValidatedCall
from locust_bench.timing.workloads import Workload

ROUNDS = 11
THREAD_ROUNDS = 41  # a second core comes and goes, so these ratios vary the most
_TO_HASH = bytes(1 << 24)
_LOCAL_MODELS = [model for model in MODELS.values() if not model.all_pairs]


def _peak_resident_bytes(model: str, preset: str, n: int, backend: str) -> int:
    simulation = Simulation(model, preset=preset, n=n, backend=backend)
    simulation.step()
    simulation.measure()
    if backend != "numba" and "numba" in sys.modules:
        raise RuntimeError(f"Numba has been imported, and would count against {backend}")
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


def _on_numba(work: Workload, threads: int = 1, dtype: str = "float32") -> ValidatedCall:
    return ValidatedCall(work.on("numba", dtype, threads))


def _sampled(calls: Sequence[ValidatedCall]) -> list[list[float]]:
    samplers = {k: call.seconds for k, call in enumerate(calls)}
    return list(interleave(samplers, ROUNDS).values())


def _cost_ratio(*pair: Workload) -> Estimate:
    """Of an agent-step."""
    seconds = _sampled([_on_numba(work) for work in pair])
    return ratio(
        *([x / (work.n * work.steps) for x in own] for own, work in zip(seconds, pair, strict=True))
    )


def bytes_an_agent() -> str:
    n = 1_000_000
    rows = [
        [
            model.name,
            *(
                f"{_on_numba(Workload(model, n), 2, dtype).peak_bytes() / n:.0f}"
                for dtype in DTYPES
            ),
        ]
        for model in _LOCAL_MODELS
    ]
    method = (
        f"The peak of a numba engine's arrays at N = {n:,} with two threads, over N. It counts the "
        "sort's scratch space, of which each thread reserves enough for the whole swarm but "
        "usually touches little."
    )
    return f"## Bytes an agent\n\n{method}\n\n" + markdown_table(rows, ["Model", *DTYPES])


def growth() -> str:
    rows = []
    for model in _LOCAL_MODELS:
        sizes = [
            Workload(model, n, chosen_steps=max(1, 200_000 // n))
            for n in (10_000, 100_000, 1_000_000)
        ]
        costs = [_cost_ratio(large, small) for small, large in itertools.pairwise(sizes)]
        rows.append([model.name, *map(factor, costs)])
    return (
        "## Growth with N\n\nThe cost of an agent-step in the larger swarm over that in the "
        "smaller, at fixed density (numba, float32, one thread).\n\n"
        + markdown_table(rows, ["Model", "100,000 over 10,000", "1,000,000 over 100,000"])
    )


def _hashing_seconds(threads: int) -> float:
    """A control that shares nothing and never waits: hashlib lets go of the interpreter."""
    with ThreadPoolExecutor(threads) as pool:
        began = time.perf_counter()
        list(pool.map(hashlib.sha512, [_TO_HASH] * threads))
        return (time.perf_counter() - began) / threads


def threads() -> str:
    rows = []
    for model in MODELS.values():
        few, many = model.bench_sizes[0], model.bench_sizes[-1]
        works = (
            Workload(model, many, chosen_steps=16),
            Workload(model, few, replicates=64, chosen_steps=100),
            Workload(model, few, chosen_steps=200),
        )
        samplers: list[Callable[[], float]] = [
            *(_on_numba(x, k).seconds for x in works for k in (1, 2)),
            *(functools.partial(_hashing_seconds, k) for k in (1, 2)),
        ]
        seconds = list(interleave(dict(enumerate(samplers)), THREAD_ROUNDS).values())
        gains = [factor(ratio(*seconds[k : k + 2])) for k in range(0, len(seconds), 2)]
        rows.append([model.name, f"{many:,}", gains[0], f"{few:,}", *gains[1:]])
    headers = ["Model", "N", "One swarm", "N", "64 replicates", "One small swarm", "Control"]
    method = (
        f"Speed-up over one (numba, float32), in {THREAD_ROUNDS} rounds. The control is two "
        "independent hashes, timed in the same rounds. Where it falls short of 2×, the host was "
        "withholding a core. A small swarm is never given the second thread, so its column shows "
        "how two equal engines differ. One strombom swarm takes its turns on one thread."
    )
    return f"## A second thread\n\n{method}\n\n" + markdown_table(rows, headers)


def busy_machine() -> str:
    rows = []
    with ExitStack() as stack:
        for _ in range(usable_cores()):
            rival = stack.enter_context(
                subprocess.Popen([sys.executable, "-c", "while True: pass"])
            )
            stack.callback(rival.kill)
        for model in (MODELS[name] for name in ("hopper", "topaz", "vicsek")):
            for n in model.bench_sizes[1:]:
                work = Workload(model, n, chosen_steps=max(8, 200_000 // n))
                gain = ratio(*_sampled([_on_numba(work, k) for k in (1, 2)]))
                rows.append([model.name, f"{n:,}", factor(gain)])
    method = "The same for one swarm, while another process competes for every core."
    return f"## On a busy machine\n\n{method}\n\n" + markdown_table(
        rows, ["Model", "N", "Speed-up"]
    )


def developed_bands() -> str:
    n, hours, rows = 32_768, 2, []
    for preset in ("frontal", "columnar"):
        band = Simulation("hopper", preset=preset, n=n, dtype="float32")
        band.step(3600 * hours)
        work = Workload(MODELS["hopper"], n, preset)
        calls = (
            _on_numba(work),
            _on_numba(dataclasses.replace(work, state=band.state())),
        )
        rows.append([preset, factor(ratio(*_sampled(calls)))])
    method = (
        f"Hopper's rate after {hours} hours over its rate at the start (N = {n:,}, float32, one "
        "thread)."
    )
    return f"## A developed band\n\n{method}\n\n" + markdown_table(rows, ["Preset", "Rate kept"])


def whole_run() -> str:
    n, steps, began = 524_288, 8 * 3600, time.perf_counter()
    band = Simulation("hopper", n=n, dtype="float32", threads=2)
    band.step(steps)
    return (
        f"## Bach's whole run\n\n{n:,} locusts for eight hours, which is {steps:,} steps, took "
        f"{(time.perf_counter() - began) / 60:.1f} minutes in float32 on two threads. This is one "
        "run, and a time, so it holds for this machine only."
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
    for part in (
        memory,
        bytes_an_agent,
        growth,
        threads,
        busy_machine,
        developed_bands,
        whole_run,
        float32_drift,
    ):
        print(f"measuring {part.__name__}", file=sys.stderr)
        sections.append(part())
    intervals = f"Ratios are medians of {ROUNDS} interleaved rounds, with 95% intervals."
    publish("Scaling", "make scaling", [intervals, *sections])
