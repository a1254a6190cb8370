"""The worker's side: answering requests, with whichever code its place holds.

The imports at the top are of the present code. Those inside functions come later, so they find a
commit's own, and may use only what every release has, under the names that it had at first.
"""

import dataclasses
import hashlib
import importlib.util
import json
import os
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from locust_bench.extending import plugins
from locust_bench.system.cores import pin, usable_core_numbers
from locust_bench.timing.clocks import Lap
from locust_bench.timing.gauges import OtherPrograms
from locust_bench.timing.workers import importing
from locust_bench.timing.workers.messages import Case, Offer, Place, Proof, Sample, Suite, digest_of
from locust_bench.timing.workers.repeating import ChangedResultError, Repeater

if TYPE_CHECKING:
    from locust_bench.engine import Backend
    from locust_bench.timing.workloads import Candidate, Trial, Workload

_METHOD = 2
"""Raise this after changing what a step's time means. Each series then starts afresh."""
# By name, since a commit has classes of its own.
_NOT_THE_BACKENDS_FAULT = {"InputError", "TooLargeError", "MemoryError"}
_SELF_EXPLAINING = {"InputError", "TooLargeError", "RulesError"}
_SELF_EXPLAINING |= {"WrongResultError", "ChangedResultError"}


def serve(
    connection: Connection, log: str, place: Place | None, device: int, environment: dict[str, str]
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
        except (Exception, SystemExit) as error:
            kind = type(error).__name__
            reason = str(error) if kind in _SELF_EXPLAINING else f"{kind}: {error}"
            answer = {"refused" if kind in _NOT_THE_BACKENDS_FAULT else "failed": reason}
        connection.send_bytes(json.dumps(answer, default=str).encode())


class Server:
    """A method for each request. `Worker` says what they mean."""

    def __init__(self, place: Place | None, device: int) -> None:
        self._place, self._device = place, device
        self._cores, self._others = usable_core_numbers(), OtherPrograms()
        self._repeaters: dict[str, Repeater] = {}
        self._verdicts: dict[tuple[str, ...], Any] = {}
        self._installed_kernels = None
        if place:
            if importing.holds_our_package(place):
                spec = importlib.util.find_spec("locust_bench.impls.numba_cpu")
                self._installed_kernels = spec and spec.origin
            importing.move_to(place)

    def offer(self, target: str, own_models: Sequence[str] = ()) -> Offer:
        from locust_bench.models import MODELS, find_model

        backend, own = self._backend(target), {name: find_model(name) for name in own_models}
        for name in own:
            self._check_origin(plugins.installed_models().get(name, name))
        models = [name for name, model in (MODELS | own).items() if backend.supports(model)]
        offer = Offer(backend.name, models, backend.threaded, backend.compiled, backend.hardware())
        return offer._replace(dtypes=list(getattr(backend, "dtypes", offer.dtypes)))

    def suite(self, name: str, sizes: list[int]) -> Suite:
        from locust_bench.models import find_model
        from locust_bench.timing.workloads import Workload

        model = find_model(name)
        usual = [Workload(model, n) for n in model.bench_sizes]
        work = [(x.n, x.steps, x.seed, dataclasses.astuple(x.setup().params)) for x in usual]
        chosen = [Workload(model, n) for n in sorted(sizes)] or usual
        version = hashlib.sha256(repr((_METHOD, work)).encode()).hexdigest()[:16]
        return Suite(version, {each.setup().n: each.steps for each in chosen})

    def validate(self, model: str, target: str, dtype: str) -> tuple[str, list[str]]:
        from locust_bench.validation import subjects, validate

        (verdict,) = validate(subjects([model], [self._backend(target)], [dtype]))
        self._backend(target)  # to see where the modules that it has since imported came from
        self._verdicts[model, target, dtype] = verdict
        first = next((f"{x.name}: {x.detail}" for x in verdict.failures), "nothing passed")
        failure = "" if verdict.validated else f"failed validation, {first}"
        return failure, getattr(verdict, "habits", [])

    def forecast(self, case: list[Any]) -> float:
        from locust_bench.timing.forecast import seconds_per_step

        workload, candidate = self._entry(case)
        if getattr(verdict := self._verdicts.get(tuple(case[:3])), "limit", None):
            importlib.import_module("locust_bench.validation.judging").check_size(
                verdict, workload.setup(candidate.dtype)
            )
        return seconds_per_step(workload, candidate) * workload.steps

    def prepare(self, case: list[Any], known: list[Any] | None) -> Proof:
        self._pin(None)
        proof = Proof(*known) if known else self._prove(case)
        repeater = self._repeater(case, proof)
        if known and not repeater.matches_proof:
            return self.prepare(case, None)  # a library may round its own way in each process
        if not repeater.matches_proof:
            raise ChangedResultError("failed validation: one call differs from single steps")
        self._repeaters[repr(case)] = repeater
        return proof

    def release(self, case: list[Any]) -> None:
        self._repeaters.pop(repr(case), None)

    def turn(self, case: list[Any], core: int | None) -> Lap:
        self._pin(core)
        return self._repeaters[repr(case)].turn()

    def sample(self, case: list[Any]) -> Sample:
        return self._repeaters[repr(case)].sample()

    def slowing_by_others(self, threads: int) -> float:
        return self._others.slowing(threads)

    def transfer_seconds(self, case: list[Any], count: int) -> list[float]:
        trial = self._trial(case)
        trial.rewind()
        return [trial.transfer_seconds() for _ in range(count)]

    def memory_bytes(self, case: list[Any]) -> int:
        trial = self._trial(case)
        trial.rewind()
        return trial.device_bytes or trial.peak_bytes()

    def first_step_seconds(self, model: str, target: str, dtype: str) -> float:
        from locust_bench import Simulation

        self._installed_kernels = None
        run = Simulation(model, backend=self._backend(target), dtype=dtype)
        began = time.perf_counter()
        run.step()
        run.synchronize()
        return time.perf_counter() - began

    def profile(self, model: str, target: str, dtype: str, n: int) -> dict[str, Any]:
        import locust_bench
        from locust_bench.errors import InputError

        if not hasattr(locust_bench, "profile"):
            raise InputError("that commit is too old to have counts")
        return locust_bench.profile(model, backend=target, dtype=dtype, n=n).results[0]

    def _prove(self, case: list[Any]) -> Proof:
        trial, (workload, candidate) = self._trial(case), self._entry(case)
        if can_validate := hasattr(trial, "validate"):
            trial.validate()
        includes_read = getattr(trial, "includes_read", False)
        state, repeats = getattr(trial, "validated_state", None), getattr(trial, "repeats", True)
        del trial  # a device need not hold two engines
        setup = workload.setup(candidate.dtype, candidate.threads)
        if state is None:
            engine, rows = candidate.backend.engine(setup), np.arange(workload.replicates)
            engine.load(_start_state(setup))
            for step in range(workload.steps + 1):
                engine.advance(step, 1, rows)
            state = engine.read()
        work = repr((workload.steps, workload.seed, dataclasses.astuple(setup.params)))
        return Proof(digest_of(state), includes_read, workload.steps, work, can_validate, repeats)

    def _repeater(self, case: list[Any], proof: Proof) -> Repeater:
        workload, candidate = self._entry(case)
        setup, backend = workload.setup(candidate.dtype, candidate.threads), candidate.backend
        accepts = None
        if getattr(backend, "own_generator", False) or not proof.repeats:
            (trial := self._trial(case)).validate()
            accepts = trial.accepts
        on_a_gpu = bool(backend.hardware())
        return Repeater(backend.engine(setup), _start_state(setup), proof, on_a_gpu, accepts)

    def _trial(self, case: list[Any]) -> "Trial":
        from locust_bench.timing.workloads import Trial

        return Trial(*self._entry(case))

    def _entry(self, fields: list[Any]) -> "tuple[Workload, Candidate]":
        from locust_bench.models import find_model
        from locust_bench.timing.workloads import Candidate, Workload

        case = Case(*fields)
        model, params = find_model(case.model), dict(case.params)
        workload = Workload(
            model, case.n, case.preset, params, case.seed, case.replicates, case.steps
        )
        return workload, Candidate(self._backend(case.backend, False), case.dtype, case.threads)

    def _backend(self, target: str, check_origin: bool = True) -> "Backend":
        from locust_bench.backends import find_backend

        if self._place and self._installed_kernels and target in ("numba", "numba-tree"):
            importing.share_compiled_kernels(self._installed_kernels, self._place)
            self._installed_kernels = None
        backend = find_backend(target, device=self._device)
        if check_origin and backend.found_as:
            self._check_origin(plugins.installed().get(target, target))
        return backend

    def _check_origin(self, target: str) -> None:
        if self._place:
            importing.check_origin(plugins.module_of(target), self._place)

    def _pin(self, core: int | None) -> None:
        pin(self._cores if core is None else [core])


def _start_state(setup: Any) -> Any:
    return importlib.import_module("locust_bench.states").start_state(setup)
