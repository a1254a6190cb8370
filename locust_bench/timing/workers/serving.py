"""The worker's side: answering requests, with whichever code its place holds.

The imports here are of the present code. A commit's is reached only through its entry point.
"""

import dataclasses
import functools
import hashlib
import importlib.util
import json
import os
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from locust_bench.arrays import State
from locust_bench.errors import InputError
from locust_bench.extending import plugins
from locust_bench.extending.dependencies import hides_memory, library_versions_of
from locust_bench.system.cores import pin, usable_core_numbers
from locust_bench.timing.calibration import OtherPrograms
from locust_bench.timing.rough_call import RoughCall
from locust_bench.timing.timed_call import Lap, Sample, TimedCall
from locust_bench.timing.workers import importing
from locust_bench.timing.workers.importing import Place
from locust_bench.timing.workers.messages import (
    BackendError,
    BackendInfo,
    Suite,
    ValidatedDigest,
    digest_of,
)

Fields: TypeAlias = dict[str, Any]
"""Those of a `Workload`."""

_METHOD = 2
"""Raise this after changing what a step's time means. Each series then starts afresh."""
_TRANSFERS = 5
# By name, since a commit has classes of its own.
_NOT_THE_BACKENDS_FAULT = {"InputError", "TooLargeError", "MemoryError"}
_SELF_EXPLAINING = {"InputError", "TooLargeError", "RulesError", "WrongResultError", "ProgramError"}


def serve(
    connection: Connection,
    log: str,
    place: Place | None,
    device: int | str,
    environment: dict[str, str],
) -> None:
    os.environ.update(environment)
    with Path(log).open("ab") as output:  # what a backend prints is no part of our results
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    server = Server(place, device)
    while True:
        request, *arguments = json.loads(connection.recv_bytes())
        try:
            answer = {"result": getattr(server, request)(*arguments)}
        except BackendError as error:
            answer = {"failed": [str(error), error.from_a_check]}
        except (Exception, SystemExit) as error:
            kind = type(error).__name__
            reason = str(error) if kind in _SELF_EXPLAINING else f"{kind}: {error}"
            outcome = "refused" if kind in _NOT_THE_BACKENDS_FAULT else "failed"
            answer = {outcome: [reason, kind == "WrongResultError"]}
        connection.send_bytes(json.dumps(answer, default=str).encode())


class Server:
    """A method for each request. A `target` is a backend as `--backend` takes it."""

    def __init__(self, place: Place | None, device: int | str) -> None:
        self._place, self._device = place, device
        self._cores, self._others = usable_core_numbers(), OtherPrograms()
        self._calls: dict[str, TimedCall] = {}
        self._size_checks: dict[tuple[str, str, str], Callable[[Any], None]] = {}
        self._installed_kernels = None
        if place:
            if importing.holds_our_package(place):
                spec = importlib.util.find_spec("locust_bench.impls.numba_cpu")
                self._installed_kernels = spec and spec.origin
            importing.move_to(place)

    def describe(
        self, target: str, own_models: Sequence[str] = (), optional: bool = False
    ) -> BackendInfo | None:
        """Its models are among the built-in ones and those. None if it is optional and unknown."""
        if optional and target not in self._entry.backend_names():
            return None
        backend, own = self._backend(target), {x: self._entry.find_model(x) for x in own_models}
        for name in own:
            self._check_origin(plugins.installed_models().get(name, name))
        models = [k for k, model in (self._entry.MODELS | own).items() if backend.supports(model)]
        dtypes = list(getattr(backend, "dtypes", ["float32", "float64"]))
        about = backend.name, models, dtypes, backend.threaded, backend.compiled, backend.hardware()
        return BackendInfo(*about, library_versions_of(backend), hides_memory(backend))

    def suite(self, name: str, sizes: list[int]) -> Suite:
        """At those sizes, or with none at the model's own."""
        model = self._entry.find_model(name)
        usual = [self._entry.Workload(model=model, n=n) for n in model.bench_sizes]
        work = [(x.setup().n, *_work(x)) for x in usual]
        chosen = [self._entry.Workload(model=model, n=n) for n in sorted(sizes)] or usual
        version = hashlib.sha256(repr((_METHOD, work)).encode()).hexdigest()[:16]
        return Suite(version, {each.setup().n: each.steps for each in chosen})

    def validate(self, model: str, target: str, dtype: str) -> list[str]:
        """At the quick level, with the commit's own validator. Returns its notes."""
        failure, notes, check_size = self._entry.validate(model, self._backend(target), dtype)
        self._backend(target)  # to see where the modules that it has since imported came from
        self._size_checks[model, target, dtype] = check_size
        if failure:
            raise BackendError(f"failed validation, {failure}", from_a_check=True)
        return notes

    def forecast(self, fields: Fields) -> float:
        """Seconds for a call, from smaller swarms."""
        workload, subject = self._workload(fields), (fields["model"], fields["backend"])
        if check_size := self._size_checks.get((*subject, fields["dtype"])):
            check_size(workload.setup())
        return self._entry.seconds_per_step(workload) * workload.steps

    def long_enough(self, fields: Fields, seconds: float) -> int:
        """The steps that a call should have, in about that time."""
        workload = self._workload(fields)
        # A step that is too slow to repeat may also be too large to try before validation.
        if not self._is_a_users(workload) or self.forecast(fields) > seconds * workload.steps:
            return int(workload.steps)
        return RoughCall(workload).cost().steps_within(seconds, workload.steps)

    def prepare(self, fields: Fields, known: list[Any] | None) -> ValidatedDigest:
        """Get ready to time a workload. It is validated, unless it gives the known bits."""
        pin(self._cores)
        workload = self._workload(fields)
        if known:
            validated = ValidatedDigest(*known)
        else:
            validated = ValidatedDigest.of(self._validated(workload), repr(_work(workload)))
        if self._is_a_users(workload):  # its calls all differ, so no digest can vouch for them
            self._calls[repr(fields)] = unseen = self._entry.ValidatedCall(workload)
            unseen.take_as_validated(validated.includes_read)
            return validated
        varies = getattr(workload.backend, "own_generator", False) or not validated.repeats
        call = _RepeatedCall(workload, self._validated(workload).accepts if varies else None)
        if call.reproduces(validated):
            self._calls[repr(fields)] = call
            return validated
        if known:
            return self.prepare(fields, None)  # a library may round its own way in each process
        raise BackendError("failed validation: one call differs from single steps", True)

    def release(self, fields: Fields) -> None:
        if call := self._calls.pop(repr(fields), None):
            call.confirm()

    def turn(self, fields: Fields, core: int | None) -> Lap:
        pin(self._cores if core is None else [core])
        return self._calls[repr(fields)].turn()

    def sample(self, fields: Fields) -> Sample:
        return self._calls[repr(fields)].sample()

    def slowing_by_others(self, threads: int) -> float:
        return self._others.slowing(threads)

    def transfer_seconds(self, fields: Fields) -> list[float]:
        (call := self._entry.ValidatedCall(self._workload(fields))).first_step()
        return [call.transfer_seconds() for _ in range(_TRANSFERS)]

    def memory_bytes(self, fields: Fields) -> int:
        (call := self._entry.ValidatedCall(self._workload(fields))).first_step()
        return call.device_bytes or call.peak_bytes()

    def compile_seconds(self, model: str, target: str, dtype: str) -> float:
        """The first step, if this process is new and its caches are empty."""
        self._installed_kernels = None
        run = self._entry.public.Simulation(model, backend=self._backend(target), dtype=dtype)
        began = time.perf_counter()
        run.step()
        run.synchronize()
        return time.perf_counter() - began

    def profile(self, model: str, target: str, dtype: str, n: int) -> dict[str, Any]:
        """A row of the command of that name."""
        if not hasattr(self._entry.public, "profile"):
            raise InputError("that commit is too old to have counts")
        row = self._entry.public.profile(model, backend=target, dtype=dtype, n=n).results[0]
        if not row["validated"]:
            raise BackendError(row["reason"], from_a_check=True)
        return row

    @functools.cached_property
    def _entry(self) -> Any:
        """Loaded within a request, so that a commit's failure to import is an answer."""
        return importing.load_entry(self._place)

    def _is_a_users(self, workload: Any) -> bool:
        """Not in a commit of ours, whose own timed loop would then differ from the present one."""
        is_ours = self._place and importing.holds_our_package(self._place)
        return not (is_ours or workload.backend.is_built_in)

    def _validated(self, workload: Any) -> Any:
        (call := self._entry.ValidatedCall(workload)).validate()
        return call

    def _workload(self, fields: Fields) -> Any:
        model, backend = self._entry.find_model(fields["model"]), fields["backend"]
        found = {"model": model, "backend": self._backend(backend, check_origin=False)}
        return self._entry.Workload(**fields | found)

    def _backend(self, target: str, check_origin: bool = True) -> Any:
        if self._place and self._installed_kernels and target in ("numba", "numba-tree"):
            importing.share_compiled_kernels(self._installed_kernels, self._place)
            self._installed_kernels = None
        backend = self._entry.find_backend(target, device=self._device)
        if check_origin and backend.found_as:
            self._check_origin(plugins.installed().get(target, target))
        return backend

    def _check_origin(self, target: str) -> None:
        if self._place:
            importing.check_origin(plugins.module_of(target), self._place)


class _RepeatedCall(TimedCall):
    """Every call must leave the same bits, or if those vary, a state that `accepts` passes."""

    def __init__(self, workload: Any, accepts: Callable[[State], bool] | None) -> None:
        super().__init__(workload.backend, workload.setup(), workload.start(), workload.steps)
        self._accepts = accepts

    def reproduces(self, validated: ValidatedDigest) -> bool:
        self.includes_read = validated.includes_read
        with self._threads.applied():
            self._call(self._start, 0, self._steps)
        self._first = first = {name: values.copy() for name, values in self._read().items()}
        return self._accepts(first) if self._accepts else digest_of(first) == validated.digest

    def _check(self, state: State, lap: Lap) -> None:
        same = (np.array_equal(state[name], values) for name, values in self._first.items())
        if not (self._accepts(state) if self._accepts else all(same)):
            raise BackendError("a timed call gave another result than the one before")


def _work(workload: Any) -> tuple[Any, ...]:
    """Stored results hold a digest of this, so its form must not change."""
    setup = workload.setup()
    return workload.steps, setup.seed, dataclasses.astuple(setup.params)
