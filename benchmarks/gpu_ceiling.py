"""The rate that a GPU backend would reach if its kernels took no time, beside the CPU's."""

import importlib
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.reporting import markdown_table, publish
from locust_bench.backends import GPU_BACKENDS, find_backend
from locust_bench.formatting import times, with_prefix
from locust_bench.models import MODELS
from locust_bench.runs.start_state import start_state
from locust_bench.system.machine import usable_cores
from locust_bench.timing.workloads import Workload

_LONG_CALL, _ROUNDS = 16_384, 5
_METHOD = f"""\
No GPU took part, and these are not a GPU's speeds. The real libraries run on the tests' stand-in
driver, which here skips every kernel. What is left is the time spent in Python, so a real card
could be no faster. The stand-in's own time is included. A real driver's is not.

Rates are agent-steps per second in float32, and the best of {_ROUNDS} calls. A GPU backend's call
has {_LONG_CALL:,} steps. The CPU is `numba` on all cores, timed in the same process."""


def _rate(name: str, workload: Workload, steps: int) -> float:
    setup, rows, seconds = workload.setup("float32", usable_cores()), np.arange(1), []
    engine, start = find_backend(name).engine(setup), start_state(setup)
    for _ in range(_ROUNDS):
        engine.load(start)
        engine.advance(0, 1, rows)
        began = time.perf_counter()
        engine.advance(1, steps, rows)
        engine.synchronize()
        seconds.append(time.perf_counter() - began)
    return workload.n * steps / min(seconds)


def _rows() -> Iterator[list[str]]:
    for workload in (Workload(model, n) for model in MODELS.values() for n in model.bench_sizes):
        cpu = _rate("numba", workload, workload.lengthened().steps)
        ceilings = [_rate(name, workload, _LONG_CALL) for name in GPU_BACKENDS]
        cells = (f"{with_prefix(each)} ({times(each / cpu)})" for each in ceilings)
        yield [workload.setup().model.name, f"{workload.n:,}", with_prefix(cpu), *cells]


if __name__ == "__main__":
    importlib.import_module("tests.gpu.stand_in").install().runs_kernels = False
    headers = ["Model", "N", "CPU", *(f"Ceiling, {name}" for name in GPU_BACKENDS)]
    sections = [_METHOD, markdown_table(list(_rows()), headers)]
    publish("How far Python would hold a GPU back", "make gpu-ceiling", sections)
