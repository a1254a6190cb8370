"""The backends of the repository on trial: our Numba kernels, as they are and slowed."""

import json
import time
from pathlib import Path
from typing import Any

from locust_bench.arrays import Indices
from locust_bench.engine import Engine, Setup
from locust_bench.impls.numba_cpu import NumbaBackend, NumbaEngine

SLOWDOWNS = "slowdowns.json"
"""Beside this file: the share that is added on one thread, and on several."""


class Unchanged(NumbaBackend):
    name = "unchanged"


class Slowed(NumbaBackend):
    name = "slowed"

    def engine(self, setup: Setup) -> Engine:
        return _SlowedEngine(setup, self.module(setup.model))


class _SlowedEngine(NumbaEngine):
    def __init__(self, setup: Setup, kernel: Any) -> None:
        super().__init__(setup, kernel)
        self._share = json.loads(Path(__file__).with_name(SLOWDOWNS).read_text())[setup.threads > 1]
        self._clock = time.perf_counter if setup.threads > 1 else time.thread_time

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        """Really takes longer, so that the machine's noise has the same chance to act."""
        began = self._clock()
        super().advance(first_step, steps, rows)
        end = began + (1 + self._share) * (self._clock() - began)
        while self._clock() < end:
            pass
