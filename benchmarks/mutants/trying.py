"""Running quick validation on a mutant, as a backend."""

import signal
import warnings
from dataclasses import dataclass

from benchmarks.mutants.mutating import Mutant
from locust_bench import Backend, Engine
from locust_bench.engine import Setup
from locust_bench.extending.step_backend import StepEngine
from locust_bench.models import Model
from locust_bench.runs.setup import MOST
from locust_bench.validation import checks_of, subjects
from locust_bench.validation.findings import CRASH

MOST_SECONDS = 45
"""Of CPU time. A mutant that no check has caught by then has survived."""


@dataclass(frozen=True)
class Fate:
    caught_by: str = ""
    """The kind and name of the first check to fail, if any did."""
    crashed: bool = False
    """Whether that was an exception, which any check at all would have noticed."""
    habits: tuple[str, ...] = ()
    """If no check failed: those that its notes name."""


class MutantBackend(Backend):
    largest_n = MOST  # so that its fate does not depend on the machine's speed

    def __init__(self, mutant: Mutant) -> None:
        self._model, self._step = mutant.model, mutant.step()

    def supports(self, model: Model[object]) -> bool:
        return model.name == self._model

    def engine(self, setup: Setup) -> Engine:
        return StepEngine(setup, self._step)


def fate_of(mutant: Mutant, seed: int = 0) -> Fate:
    try:
        backend = MutantBackend(mutant)
    except Exception:
        return Fate("import", crashed=True)
    habits: dict[str, None] = {}
    signal.signal(signal.SIGPROF, _give_up)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _first_failure(backend, mutant.model, seed, habits)
    except _TooSlow:
        return Fate(habits=tuple(habits))
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _first_failure(backend: Backend, model: str, seed: int, habits: dict[str, None]) -> Fate:
    for subject in subjects([model], [backend], ["float64", "float32"], seed=seed):
        for check in checks_of(subject):
            if check.status == "fail":
                return Fate(f"{check.kind}: {check.name}", check.source == CRASH)
            if check.status == "note":
                habits[check.habit] = None
    return Fate(habits=tuple(habits))


class _TooSlow(BaseException):
    """No Exception, which validation would count as a failed check."""


def _give_up(*_: object) -> None:
    raise _TooSlow
