"""What `timing/entry.py` offers, for the two releases and the other commits that lack that file.

This is run by its path once such a commit is the importable `locust_bench`. So it names modules as
they were then, and must not follow when they move.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np


def _old(module: str) -> Any:
    return import_module(f"locust_bench.{module}")


VERSION = 1
public = import_module("locust_bench")
MODELS, find_model = _old("models").MODELS, _old("models").find_model
backend_names, find_backend = _old("backends").backend_names, _old("backends").find_backend


class Workload:
    def __init__(
        self, backend: Any = None, dtype: str = "float64", threads: int = 1, **work: Any
    ) -> None:
        self.work = _old("timing.workloads").Workload(**work)
        self.candidate = _old("timing.workloads").Candidate(backend, dtype, threads)
        self.backend, self.steps = backend, self.work.steps

    def setup(self) -> Any:
        return self.work.setup(self.candidate.dtype, self.candidate.threads)

    def start(self) -> Any:
        return _old("states").start_state(self.setup())


class ValidatedCall:
    """`accepts`, `device_bytes`, `peak_bytes` and `transfer_seconds` are the commit's own."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._trial = _old("timing.workloads").Trial(workload.work, workload.candidate)
        self.first_step = self._trial.rewind
        self.held_to_the_reference = hasattr(self._trial, "validate")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._trial, name)

    def seconds(self) -> float:
        return _old("timing.sampling").sample(self._trial)

    def validate(self) -> None:
        if self.held_to_the_reference:
            self._trial.validate()
        self.includes_read = getattr(self._trial, "includes_read", False)
        self.repeats = getattr(self._trial, "repeats", True)

    @property
    def validated_state(self) -> Any:
        if hasattr(self._trial, "validated_state"):
            return self._trial.validated_state
        workload = self._workload
        engine = workload.backend.engine(workload.setup())
        engine.load(workload.start())
        for step in range(workload.steps + 1):
            engine.advance(step, 1, np.arange(workload.work.replicates))
        return engine.read()


def seconds_per_step(workload: Workload) -> float:
    return _old("timing.forecast").seconds_per_step(workload.work, workload.candidate)


def validate(model: str, backend: Any, dtype: str) -> tuple[str, list[str], Callable[[Any], None]]:
    def check_size(setup: Any) -> None:
        if getattr(verdict, "limit", None):
            _old("validation.judging").check_size(verdict, setup)

    validation = _old("validation")
    (verdict,) = validation.validate(validation.subjects([model], [backend], [dtype]))
    first = next((f"{x.name}: {x.detail}" for x in verdict.failures), "nothing passed")
    return "" if verdict.validated else first, getattr(verdict, "habits", []), check_size
