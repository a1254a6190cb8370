"""`--backend auto`: the fastest validated backend for some work on this machine."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from locust_bench.backends import AUTO, available_backends, find_backend
from locust_bench.engine import Setup
from locust_bench.errors import BlowUpError, InputError, InvalidBackendError
from locust_bench.extending.importing import code_held
from locust_bench.formatting import times
from locust_bench.intervals import FEWEST_SAMPLES
from locust_bench.notes import say
from locust_bench.runs.idle_settings import chosen_by_us
from locust_bench.runs.setup import check_runnable
from locust_bench.timing.forecast import seconds_per_step
from locust_bench.timing.kept_speeds import Speed, code_digest, keep, kept_speeds, speed_of
from locust_bench.timing.validated_call import WrongResultError
from locust_bench.timing.workloads import Workload

_HOPELESS = 20
"""A forecast is rough, but not by this factor."""
_SECONDS_A_BACKEND = 2.0


@code_held()
@chosen_by_us()
def fastest_backend(work: Mapping[Setup, float], device: int | str = 0) -> str:
    """The name of the one that takes the least time for so many steps of each, all in one dtype."""
    contest = _Contest(work, device)
    while unproven := contest.unproven():
        contest.measure(unproven)
    if not (ranking := contest.ranking()):
        raise InvalidBackendError("No backend passed validation. See: locust-bench validate")
    say(f"{AUTO} chose {ranking[0]} in {next(iter(work)).dtype}: {contest.reasons()}.")
    contest.mention_faster_own_backends()
    return ranking[0]


class _Contest:
    """Every backend has a speed for each setup: a kept one, or at first only a forecast."""

    def __init__(self, work: Mapping[Setup, float], device: int | str) -> None:
        self._work, self._is_new = {x: max(steps, 1) for x, steps in work.items()}, False
        self._kept = {setup: list(kept_speeds(setup)) for setup in work}
        names = available_backends(device=device, specialists=True)
        found = {name: find_backend(name, device=device) for name in names}
        self._backends = {
            name: backend
            for name, backend in found.items()
            if not backend.emulated
            and all(backend.supports(x.model) and x.dtype.name in backend.dtypes for x in work)
        }
        self._speeds = {name: {x: self._at_first(name, x) for x in work} for name in self._backends}

    def ranking(self) -> list[str]:
        """Work that none could measure decides nothing, and a tie goes to the usual backend."""
        valid = (name for name in self._speeds if "failed" not in self._statuses(name))
        return sorted(valid, key=lambda x: (*self._cost(self._speeds[x]), x != "numba"))

    def unproven(self) -> list[str]:
        """Those that might win, and have not been validated."""
        costs = {name: self._cost(self._speeds[name]) for name in self.ranking()}
        undone, seconds = min(costs.values(), default=(0, 0))
        close = (name for name in costs if costs[name] <= (undone, _HOPELESS * seconds))
        return [name for name in close if "forecast" in self._statuses(name)]

    def measure(self, names: list[str]) -> None:
        # These take a second to import, which a choice from kept measurements need not wait for.
        from locust_bench.timing.bench import BenchRun
        from locust_bench.validation import subjects, validate

        run, results = BenchRun(FEWEST_SAMPLES, _SECONDS_A_BACKEND / len(self._work)), {}
        verdict_on = functools.cache(lambda target: validate([target])[0])
        for name in names:
            for setup in self._work:
                self._speeds[name][setup] = Speed("failed")
                with self._trying(setup):
                    (target,) = subjects([setup.model], [self._backends[name]], [setup.dtype.name])
                    if (verdict := verdict_on(target)).validated:
                        self._speeds[name][setup] = Speed("validated")
                    check_runnable(setup, target.backend)
                    results[name, setup] = run.add(self._workload(name, setup), verdict)
        run.time()
        for (name, setup), result in results.items():
            self._speeds[name][setup] = self._new(name, setup, speed_of(result))

    def reasons(self) -> str:
        best, *others = ranking = self.ranking()
        undone, seconds = self._cost(self._speeds[best])
        rival = self._cost(self._speeds[others[0]]) if others else (math.inf, 0)
        if not seconds:
            reason = "it is valid, and none could be timed on this work"
        elif rival[0] > undone:
            reason = "no other can do this work"
        else:
            about = "about " * ({*self._statuses(best), *self._statuses(others[0])} != {"timed"})
            when = "just measured" if self._is_new else "measured earlier"
            reason = f"{about}{times(rival[1] / seconds)} as fast as {others[0]}, {when}"
        failed = (f"{name} failed validation" for name in self._speeds if name not in ranking)
        return "; ".join([reason, *failed])

    def mention_faster_own_backends(self) -> None:
        """They are never chosen, since a file must not choose code to import."""
        best, speeds = self._cost(self._speeds[self.ranking()[0]]), dict[str, dict[Setup, Speed]]()
        for setup, kept in self._kept.items():
            failed = {x.backend for x in kept if x.speed.status == "failed"}
            for each in (x for x in kept if ":" in x.backend and x.backend not in failed):
                if each.is_of(setup) and each.speed.status == "timed":
                    speeds.setdefault(each.backend, {})[setup] = each.speed
        for name, own in speeds.items():
            if len(own) == len(self._work) and self._cost(own) < best:
                say(f"Your own backend was faster in bench. To use it: --backend {name}")

    def _at_first(self, name: str, setup: Setup) -> Speed:
        code = code_digest(name, backend := self._backends[name])
        own = [x for x in self._kept[setup] if (x.backend, x.code) == (name, code)]
        if any(x.speed.status == "failed" for x in own):  # wrong at one size is wrong
            return Speed("failed")
        speed = Speed("forecast")
        try:
            with self._trying(setup):
                check_runnable(setup, backend)
                if known := next((x.speed for x in own if x.is_of(setup)), None):
                    return known
                speed = Speed("forecast", seconds_per_step(self._workload(name, setup)))
        except WrongResultError:
            speed = Speed("failed")
        return self._new(name, setup, speed)

    @contextmanager
    def _trying(self, setup: Setup) -> Iterator[None]:
        """Work that blows up says nothing of any backend. The run itself will report it."""
        try:
            with suppress(InputError):
                yield
        except BlowUpError:
            self._work[setup] = 0

    def _new(self, name: str, setup: Setup, speed: Speed) -> Speed:
        self._is_new = True
        keep(name, self._backends[name], setup, speed)
        return speed

    def _workload(self, name: str, setup: Setup) -> Workload:
        backend = self._backends[name]
        workload = _workload_of(setup).on(
            backend, setup.dtype.name, setup.threads if backend.threaded else 1
        )
        with_a_gpu = any(each.hardware() for each in self._backends.values())
        return workload.lengthened() if with_a_gpu else workload

    def _statuses(self, name: str) -> set[str]:
        return {speed.status for speed in self._speeds[name].values()}

    def _cost(self, speeds: Mapping[Setup, Speed]) -> tuple[int, float]:
        """How many of the setups it cannot do, and its seconds for the rest."""
        seconds = [speeds[x].seconds * steps for x, steps in self._work.items() if steps]
        return seconds.count(math.inf), sum(filter(math.isfinite, seconds))


def _workload_of(setup: Setup) -> Workload:
    """Defaults are left unsaid, so that they follow N in the smaller swarms of a forecast."""
    params = dataclasses.asdict(setup.params)
    workload = Workload(setup.model, setup.n, None, params, replicates=len(setup.replicates))
    for name in params:
        rest = {k: v for k, v in workload.params.items() if k != name}
        shorter = dataclasses.replace(workload, params=rest)
        with suppress(InputError):
            if shorter.setup().params == setup.params:
                workload = shorter
    return workload
