"""The `numba` backend's engine, with a kernel that sums topaz's far field on a tree."""

from typing import Any

from locust_bench.engine import Engine, Setup
from locust_bench.impls import numba_cpu
from locust_bench.impls.numba_cpu.models.topaz import tree
from locust_bench.models import Model


class NumbaTreeBackend(numba_cpu.NumbaBackend):
    name = "numba-tree"
    dtypes = ("float32",)
    avoids_all_pairs = True

    def supports(self, model: Model[Any]) -> bool:
        return model.family == "topaz"

    def engine(self, setup: Setup) -> Engine:
        return numba_cpu.NumbaEngine(setup, tree)

    def bytes_per_agent(self, setup: Setup) -> int:
        return 400


def open_backend(device: int) -> NumbaTreeBackend:
    numba_cpu.open_backend(device)
    return NumbaTreeBackend()
