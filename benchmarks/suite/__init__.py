"""The suite for plain `asv run`. It times the same workloads as `locust-bench bench`.

A benchmark is named MODEL.BACKEND.METRIC, and only backends that run here get any. Steps and
transfers are timed on one thread, so that a series does not depend on what else the cores do.
"""

import dataclasses
import functools
import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

from locust_bench import backends
from locust_bench.backends import find_backend
from locust_bench.models import MODELS, Model
from locust_bench.timing.sampling import sample
from locust_bench.timing.workloads import Candidate, Trial, Workload

# Naming them spares every process a search for GPUs.
_USUAL = [*backends.available_backends(), *getattr(backends, "SPECIALISTS", [])]
_BACKENDS = os.environ.get("LOCUST_BENCH_BACKENDS", "").split() or _USUAL
_DEVICE = int(os.environ.get("LOCUST_BENCH_DEVICE", "0"))
DTYPES = ("float32", "float64")  # not imported, since this file also runs on old commits
_METHOD = 2
"""As in `history record`, so that both add to the same series."""

_FIRST_STEP = """
import sys, time
from locust_bench import Simulation
model, backend, dtype, device = sys.argv[1:]
run = Simulation(model, backend=backend, dtype=dtype, device=int(device))
began = time.perf_counter()
run.step()
run.synchronize()
print(time.perf_counter() - began)
"""


class _Stopwatch:
    """ASV's timer, moved on only by what a benchmark has measured for itself.

    ASV would otherwise time the reloading of the start state along with the steps.
    """

    seconds = 0.0

    def __call__(self) -> float:
        return self.seconds


_stopwatch = _Stopwatch()


@functools.cache
def _trial(model: str, backend: str, dtype: str, n: int) -> Trial:
    trial = Trial(
        Workload(MODELS[model], n), Candidate(find_backend(backend, device=_DEVICE), dtype, 1)
    )
    trial.rewind()
    trial.run()  # which validates it, so that a wrong backend gets no figure of any kind
    return trial


def _version(model: Model[Any]) -> str:
    """Changes with the work, and not with the wording of the code."""
    workloads = [Workload(model, n) for n in model.bench_sizes]
    described = [(x.n, x.steps, x.seed, dataclasses.astuple(x.setup().params)) for x in workloads]
    return hashlib.sha256(repr((_METHOD, described)).encode()).hexdigest()[:16]


def _benchmarks(model: Model[Any], backend: str) -> dict[str, Callable[..., Any]]:
    trial = functools.partial(_trial, model.name, backend)

    def time_step(dtype: str, n: int) -> None:
        _stopwatch.seconds += sample(trial(dtype, n)) / Workload(model, n).steps

    def time_transfer(dtype: str, n: int) -> None:
        _stopwatch.seconds += trial(dtype, n).transfer_seconds()

    def track_memory(dtype: str, n: int) -> int:
        return trial(dtype, n).device_bytes or trial(dtype, n).peak_bytes()

    def track_compile(dtype: str) -> float:
        with tempfile.TemporaryDirectory() as empty:
            caches = dict.fromkeys(("NUMBA_CACHE_DIR", "CUPY_CACHE_DIR", "CUDA_CACHE_PATH"), empty)
            command = [sys.executable, "-c", _FIRST_STEP, model.name, backend, dtype, str(_DEVICE)]
            return float(subprocess.check_output(command, env=os.environ | caches))

    # The reference takes minutes at the larger sizes.
    sizes = list(model.bench_sizes[: 1 if backend == "numpy" else None])
    dtypes = list(getattr(find_backend(backend, device=_DEVICE), "dtypes", DTYPES))
    sized = {"params": [dtypes, sizes], "param_names": ["dtype", "n"]}
    timed = sized | {"timer": _stopwatch, "number": 1, "warmup_time": 0, "rounds": 1, "repeat": 5}
    attributes: dict[Callable[..., Any], dict[str, Any]] = {
        time_step: timed | {"rounds": 5, "repeat": 3},
        time_transfer: timed,
        track_memory: sized | {"unit": "bytes"},
        track_compile: {"params": [dtypes], "param_names": ["dtype"], "unit": "seconds"},
    }
    for function, own in attributes.items():
        name = f"{model.name}.{backend}.{function.__name__}"
        vars(function).update(own, benchmark_name=name, version=_version(model), timeout=600)
    return {f"{each.__name__}_{model.name}_{backend}": each for each in attributes}


for _model in MODELS.values():
    for _backend in _BACKENDS:
        if find_backend(_backend, device=_DEVICE).supports(_model):
            globals().update(_benchmarks(_model, _backend))
