"""The suite for plain `asv run`. It times the same workloads as `locust-bench bench`.

A benchmark is named MODEL.BACKEND.METRIC, and only backends that run here get any. Steps and
transfers are timed on one thread, so that a series does not depend on what else the cores do.
"""

import dataclasses
import functools
import hashlib
import importlib
import os
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from locust_bench import backends

# ASV installs each commit in turn, and this file enters it as a worker of `history` does.
_entry: Any
if Path(backends.__file__).with_name("timing").joinpath("entry.py").exists():
    _entry = importlib.import_module("locust_bench.timing.entry")
else:
    _ADAPTER = Path(__file__).parents[2] / "locust_bench/timing/workers/before_entry.py"
    _entry = SimpleNamespace(**runpy.run_path(str(_ADAPTER)))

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
def _call(model: Any, backend: str, dtype: str, n: int) -> Any:
    found = _entry.find_backend(backend, device=_DEVICE)
    call = _entry.ValidatedCall(_entry.Workload(model=model, n=n, backend=found, dtype=dtype))
    call.seconds()  # which validates it, so that a wrong backend gets no figure of any kind
    return call


def _version(model: Any) -> str:
    """Changes with the work, and not with the wording of the code."""
    workloads = [_entry.Workload(model=model, n=n) for n in model.bench_sizes]
    setups = [(each.setup(), each.steps) for each in workloads]
    described = [(x.n, steps, x.seed, dataclasses.astuple(x.params)) for x, steps in setups]
    return hashlib.sha256(repr((_METHOD, described)).encode()).hexdigest()[:16]


def _benchmarks(model: Any, backend: str) -> dict[str, Callable[..., Any]]:
    call = functools.partial(_call, model, backend)

    def time_step(dtype: str, n: int) -> None:
        _stopwatch.seconds += call(dtype, n).seconds() / _entry.Workload(model=model, n=n).steps

    def time_transfer(dtype: str, n: int) -> None:
        _stopwatch.seconds += call(dtype, n).transfer_seconds()

    def track_memory(dtype: str, n: int) -> int:
        return call(dtype, n).device_bytes or call(dtype, n).peak_bytes()

    def track_compile(dtype: str) -> float:
        with tempfile.TemporaryDirectory() as empty:
            caches = dict.fromkeys(("NUMBA_CACHE_DIR", "CUPY_CACHE_DIR", "CUDA_CACHE_PATH"), empty)
            command = [sys.executable, "-c", _FIRST_STEP, model.name, backend, dtype, str(_DEVICE)]
            return float(subprocess.check_output(command, env=os.environ | caches))

    # The reference takes minutes at the larger sizes.
    sizes = list(model.bench_sizes[: 1 if backend == "numpy" else None])
    dtypes = list(getattr(_entry.find_backend(backend, device=_DEVICE), "dtypes", DTYPES))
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


for _model in _entry.MODELS.values():
    for _backend in _BACKENDS:
        if _entry.find_backend(_backend, device=_DEVICE).supports(_model):
            globals().update(_benchmarks(_model, _backend))
