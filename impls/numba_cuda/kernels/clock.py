"""The step counter stays on the device, so that the same launches can be replayed unchanged."""

from numba import cuda

from locust_bench.arrays import Array

from .common import Struct


@cuda.jit
def tick(run: Struct, schedule: Array, blown: Array) -> None:
    schedule[0] += run.steps
