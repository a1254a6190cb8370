"""Starting workers, and asking things of them."""

import json
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from locust_bench.errors import InputError
from locust_bench.formatting import without_folders
from locust_bench.system.disks import scratch_folder
from locust_bench.system.processes import Child
from locust_bench.timing.calibration import Calibration
from locust_bench.timing.timed_call import Lap, Sample
from locust_bench.timing.workers.importing import Place
from locust_bench.timing.workers.messages import BackendError, ValidatedDigest
from locust_bench.timing.workers.serving import serve
from locust_bench.timing.workloads import Workload

_PATIENCE_SECONDS = 1800


class Workers:
    """Starts workers that run a commit's code, or with no place the present process's.

    Leaving its `with` block ends every one, whichever thread has it.
    """

    def __init__(self, place: Place | None = None, device: int | str = 0) -> None:
        self._place, self._device = place, device
        self._children: list[Child] = []
        self._stack = ExitStack()
        self._logs = self._stack.enter_context(scratch_folder())
        self._open = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open = False
        for child in list(self._children):
            child.end()
        self._stack.close()

    def start(self, environment: Mapping[str, str] | None = None) -> "Worker":
        return Worker(self, environment or {})

    def _spawn(self, environment: Mapping[str, str]) -> tuple[Child, Path]:
        """A new process, and the file that takes what it prints."""
        if not self._open:
            raise KeyboardInterrupt  # only that leaves a thread at work this late
        with tempfile.NamedTemporaryFile(dir=self._logs, delete=False) as log:
            child = Child(serve, log.name, self._place, self._device, dict(environment))
        self._children.append(child)
        return child, Path(log.name)

    def _end(self, child: Child) -> None:
        with suppress(ValueError):
            self._children.remove(child)
        child.end()


class Worker:
    """A fresh process. If a backend ends it, the next request starts another."""

    def __init__(self, owner: Workers, environment: Mapping[str, str]) -> None:
        self._owner, self._environment = owner, environment
        self._validated: dict[Workload, ValidatedDigest] = {}
        self._begin()

    def close(self) -> None:
        self._owner._end(self._child)

    def ask(self, *request: Any) -> Any:
        """Call the method of `Server` that has that name, with those arguments.

        Raises InputError if it cannot be done here, and BackendError for a backend's fault.
        """
        if self._ended:
            self._begin()
        connection = self._child.connection
        try:
            connection.send_bytes(json.dumps(request, default=vars).encode())
            if not connection.poll(_PATIENCE_SECONDS):
                self._abandon()
                raise BackendError(f"it gave no answer in {_PATIENCE_SECONDS // 60} minutes")
            answer = json.loads(connection.recv_bytes())
        except (EOFError, OSError):
            raise BackendError(self._abandon()) from None
        if "result" in answer:
            return answer["result"]
        ((outcome, (reason, from_a_check)),) = answer.items()
        if outcome == "refused":
            raise InputError(without_folders(reason))
        raise BackendError(without_folders(reason), from_a_check)

    def prepare(self, workload: Workload, known: ValidatedDigest | None = None) -> ValidatedDigest:
        self._validated[workload] = ValidatedDigest(*self.ask("prepare", workload, known))
        self._prepared.add(workload)
        return self._validated[workload]

    def release(self, workload: Workload) -> None:
        """Finish the checks of its turns, and free its memory."""
        self._prepared.discard(workload)
        self.ask("release", workload)

    def turn(self, workload: Workload, core: int | None) -> Lap:
        return Lap(*self.ask("turn", self._ready(workload), core))

    def sample(self, workload: Workload) -> Sample:
        wall, busy, calibration, cores = self.ask("sample", self._ready(workload))
        return Sample(wall, busy, Calibration(*calibration) if calibration else None, cores)

    def slowing_by_others(self, threads: int) -> float:
        """How many times slower other programs may have made that many threads, so far."""
        return self.ask("slowing_by_others", threads)

    def _begin(self) -> None:
        self._child, self._log = self._owner._spawn(self._environment)
        self._prepared: set[Workload] = set()
        self._ended = False

    def _ready(self, workload: Workload) -> Workload:
        if workload not in self._prepared:
            self.prepare(workload, self._validated[workload])
        return workload

    def _abandon(self) -> str:
        """Returns how the process ended."""
        how = self._child.how_it_ended()
        self.close()
        self._ended, self._prepared = True, set()
        with suppress(OSError, IndexError):
            how += f", after: {self._log.read_text(errors='replace').strip().splitlines()[-1]}"
        return without_folders(f"its process ended {how}")
