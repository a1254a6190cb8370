"""Starting workers, and asking things of them."""

import json
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from locust_bench.errors import InputError
from locust_bench.output.formatting import without_folders
from locust_bench.system.disks import scratch_folder
from locust_bench.system.processes import Child
from locust_bench.timing.clocks import Lap
from locust_bench.timing.gauges import Gauges
from locust_bench.timing.workers.messages import Case, Offer, Place, Proof, Sample, Suite
from locust_bench.timing.workers.serving import serve

_PATIENCE_SECONDS = 1800


class BackendError(Exception):
    """The backend gave a wrong result, raised an error or ended its process."""


class Code:
    """The code to time: a commit's, or with no place the present process's.

    Leaving its `with` block ends every worker, whichever thread has it.
    """

    def __init__(self, place: Place | None = None, device: int = 0) -> None:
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

    def start(self, environment: Mapping[str, str]) -> tuple[Child, Path]:
        """A new process, and the file that takes what it prints."""
        if not self._open:
            raise KeyboardInterrupt  # only that leaves a thread at work this late
        with tempfile.NamedTemporaryFile(dir=self._logs, delete=False) as log:
            child = Child(serve, log.name, self._place, self._device, dict(environment))
        self._children.append(child)
        return child, Path(log.name)

    def finish(self, child: Child) -> int | None:
        with suppress(ValueError):
            self._children.remove(child)
        return child.end()


class Worker:
    """A fresh process. If a backend ends it, the next request starts another.

    A request raises InputError if it cannot be done here, and BackendError for a backend's fault.
    """

    def __init__(self, code: Code, environment: Mapping[str, str] | None = None) -> None:
        self._code, self._environment = code, environment or {}
        self._proofs: dict[Case, Proof | None] = {}
        self._begin()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def end(self) -> None:
        self._code.finish(self._child)

    def offer(self, target: str, own_models: Sequence[str] = ()) -> Offer:
        """Among the built-in models, and those rules."""
        return Offer(*self._ask("offer", target, own_models))

    def suite(self, model: str, sizes: Sequence[int]) -> Suite:
        """At those sizes, or with none at the model's own."""
        version, steps = self._ask("suite", model, sizes)
        return Suite(version, {int(n): count for n, count in steps.items()})

    def validate(self, model: str, target: str, dtype: str) -> list[str]:
        """At the quick level, with the validator of the worker's own code. Returns its notes."""
        failure, habits = self._ask("validate", model, target, dtype)
        if failure:
            raise BackendError(without_folders(failure))
        return habits

    def forecast(self, case: Case) -> float:
        """Seconds for a call, from smaller swarms."""
        return self._ask("forecast", case)

    def prepare(self, case: Case, proof: Proof | None = None) -> Proof:
        """Get ready to time a case. It is validated, unless it gives the bits of that proof."""
        self._proofs[case] = proof = Proof(*self._ask("prepare", case, proof))
        self._prepared.add(case)
        return proof

    def release(self, case: Case) -> None:
        """Free a case's memory."""
        self._prepared.discard(case)
        self._ask("release", case)

    def turn(self, case: Case, core: int | None) -> Lap:
        return Lap(*self._ask("turn", self._ready(case), core))

    def sample(self, case: Case) -> Sample:
        wall, busy, gauges = self._ask("sample", self._ready(case))
        return Sample(wall, busy, Gauges(*gauges) if gauges else None)

    def slowing_by_others(self, threads: int) -> float:
        """How many times slower other programs may have made that many threads, so far."""
        return self._ask("slowing_by_others", threads)

    def transfer_seconds(self, case: Case, count: int) -> list[float]:
        return self._ask("transfer_seconds", case, count)

    def memory_bytes(self, case: Case) -> int:
        return self._ask("memory_bytes", case)

    def first_step_seconds(self, model: str, target: str, dtype: str) -> float:
        return self._ask("first_step_seconds", model, target, dtype)

    def profile(self, model: str, target: str, dtype: str, n: int) -> dict[str, Any]:
        """A row of the command of that name."""
        row = self._ask("profile", model, target, dtype, n)
        if not row["validated"]:
            raise BackendError(without_folders(row["reason"]))
        return row

    def _begin(self) -> None:
        self._child, self._log = self._code.start(self._environment)
        self._prepared: set[Case] = set()
        self._ended = False

    def _ready(self, case: Case) -> Case:
        if case not in self._prepared:
            self.prepare(case, self._proofs[case])
        return case

    def _ask(self, *request: Any) -> Any:
        if self._ended:
            self._begin()
        connection = self._child.connection
        try:
            connection.send_bytes(json.dumps(request).encode())
            if not connection.poll(_PATIENCE_SECONDS):
                self._abandon()
                raise BackendError(f"it gave no answer in {_PATIENCE_SECONDS // 60} minutes")
            answer = json.loads(connection.recv_bytes())
        except (EOFError, OSError):
            raise BackendError(self._abandon()) from None
        if "result" in answer:
            return answer["result"]
        ((kind, reason),) = answer.items()
        raise (InputError if kind == "refused" else BackendError)(without_folders(reason))

    def _abandon(self) -> str:
        """Returns how the process ended."""
        how = self._child.how_it_ended()
        self._code.finish(self._child)
        self._ended, self._prepared = True, set()
        with suppress(OSError, IndexError):
            how += f", after: {self._log.read_text(errors='replace').strip().splitlines()[-1]}"
        return without_folders(f"its process ended {how}")
