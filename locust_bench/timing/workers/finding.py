"""Whether a worker can find again what this process holds."""

import json

from locust_bench.backends import find_backend
from locust_bench.engine import Backend
from locust_bench.errors import InputError
from locust_bench.models import MODELS
from locust_bench.timing.workers.messages import Case
from locust_bench.timing.workers.worker import BackendError, Code, Worker
from locust_bench.timing.workloads import Candidate, Workload


class Findable:
    def __init__(self, device: int) -> None:
        self._device = device
        self._answers: dict[Backend, bool] = {}

    def case_of(self, workload: Workload, candidate: Candidate) -> Case | None:
        """None for a backend, model or state that exists only in this process's memory."""
        backend, params = candidate.backend, tuple(workload.params.items())
        if backend not in self._answers:
            self._answers[backend] = self._is_found(backend)
        if not self._answers[backend] or workload.state or not _is_plain(params):
            return None
        model = workload.model
        if MODELS.get(model.name) is not model and not getattr(model, "is_importable", False):
            return None
        return Case(
            workload.model.name,
            backend.found_as or backend.name,
            candidate.dtype,
            workload.n,
            candidate.threads,
            workload.replicates,
            workload.steps,
            workload.seed,
            workload.preset,
            params,
        )

    def _is_found(self, backend: Backend) -> bool:
        target = backend.found_as or backend.name
        try:
            if find_backend(target, device=self._device) is not backend:
                return False
            with Code(device=self._device) as code, Worker(code) as worker:
                return worker.offer(target).name == backend.name
        except (BackendError, InputError):
            return False


def _is_plain(value: object) -> bool:
    try:
        json.dumps(value)
        hash(value)
    except TypeError:
        return False
    return True
