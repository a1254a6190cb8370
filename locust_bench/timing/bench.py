"""Validating and timing every backend on every workload of one `bench`."""

import dataclasses
import json
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from locust_bench.backends import find_backend
from locust_bench.engine import Backend
from locust_bench.errors import BlowUpError, InputError
from locust_bench.extending.dependencies import library_versions_of
from locust_bench.formatting import NOTED
from locust_bench.intervals import median
from locust_bench.models import MODELS
from locust_bench.programs.backend import start_up_seconds
from locust_bench.registry import find_model
from locust_bench.timing.calibration import Calibration
from locust_bench.timing.forecast import seconds_per_step
from locust_bench.timing.lengths import Cost
from locust_bench.timing.records import Timing
from locust_bench.timing.rough_call import RoughCall
from locust_bench.timing.sampling import PROCESSES, Failure, ThisProcess, take_samples
from locust_bench.timing.validated_call import ValidatedCall, WrongResultError
from locust_bench.timing.workers.messages import BackendError, BackendInfo, ValidatedDigest
from locust_bench.timing.workers.worker import Workers
from locust_bench.timing.workloads import Workload
from locust_bench.validation import Verdict
from locust_bench.validation.findings import Finding, crash
from locust_bench.validation.judging import check_size, with_workload
from locust_bench.validation.precision import Loss, loss_in_float32

_SHARE_FOR_LONGER_CALLS = 0.5
"""Of the budget. Checking a call takes as long again."""
_STARTS_IN_A_CALL = 3
"""Two, and steps that last about as long as a third."""


@dataclass
class Result:
    """One backend on one workload. These are the fields of `bench --json`."""

    model: str
    backend: str
    dtype: str
    n: int
    threads: int
    replicates: int
    steps: int
    seed: int
    params: dict[str, Any]
    validated: bool
    compile_s: float | None
    status: Literal["timed", "skipped", "failed"] = "timed"
    reason: str = ""
    agent_steps_per_s: float | None = None
    interval: tuple[float, float] | None = None
    samples: list[float] = field(default_factory=list)
    """Agent-steps per second, one for each round."""
    steadied_samples: list[float] = field(default_factory=list)
    """The same on one thread, by CPU time. `compare` judges these most closely."""
    transfer_s: float | None = None
    peak_memory_bytes: int | None = None
    device_memory_bytes: int | None = None
    agents_compared: int | None = None
    """How many were held to the reference at this size: all n × replicates, or a sample."""
    includes_read: bool = False
    """Whether the times include reading the state, because the backend left work until then."""
    processes: int = 1
    """How many shared the rounds, each taking some in a row."""
    gauges: list[Calibration] = field(default_factory=list)
    """The machine's own speed during each of `samples`."""
    steadied_gauges: list[Calibration] = field(default_factory=list)
    slowing_by_others: float = 1
    """The factor by which other programs may have slowed its threads."""
    forecast_agent_steps_per_s: float | None = None
    """The rough rate by which it was held to the budget."""
    own_generator: bool = False
    """Whether its random steps were held to their statistics, and not to the reference's own."""
    notes: list[str] = field(default_factory=list)
    """The habits in which it differs from the reference, though not in the model."""
    validated_up_to: int | None = None
    """The largest swarm in which its step was held to the reference."""
    cores_used: float | None = None
    """Its CPU time over its time by the clock, in all threads and children."""
    start_up_s: float | None = None
    """For a program: what starting it costs, with its files, which the rate leaves out."""
    libraries: dict[str, str] = field(default_factory=dict)
    """The versions of those that a user's backend imports."""
    after: int = 0
    """The steps that the swarm had taken before it was timed."""
    init: str | None = None
    """The name of the file that it began from."""
    init_digest: str | None = None
    """Of the state that was taken from that file."""
    float32_loss: dict[str, Any] | None = None
    """In a float32 row whose step does not survive that precision: what is lost."""

    @property
    def mark(self) -> str:
        return NOTED * (self.validated and bool(self.notes))

    @property
    def state(self) -> str:
        """Which was timed."""
        origin = f"the last frame of {self.init}" if self.init else "the start state"
        return f"{self.after:,} steps after {origin}" if self.after else f"from {origin}"

    @property
    def size(self) -> str:
        return f"{self.n:,}" + f"×{self.replicates:,}" * (self.replicates > 1)


class _Row(NamedTuple):
    result: Result
    workload: Workload
    by_name: Workload | None
    """If it is for a worker."""
    validated: ValidatedDigest


class BenchRun:
    """Every round visits every workload, so each one's samples span the whole time.

    `budget_s` is the most that one row may be expected to take. `for_compare` samples as `compare`
    needs: in several fresh processes, and on one thread too, since on a shared machine a second
    core comes and goes.
    """

    def __init__(
        self, rounds: int, budget_s: float, for_compare: bool = False, device: int | str = 0
    ) -> None:
        self._rounds, self._budget_s, self._for_compare = rounds, budget_s, for_compare
        self._device = device
        self._rows: list[_Row] = []
        self._results: list[Result] = []
        self._calls: dict[Workload, ValidatedCall] = {}
        self._forecasts: dict[Hashable, float] = {}
        self._found_by_workers: dict[Backend, bool] = {}
        self.verdicts: dict[tuple[str, str, str], Verdict] = {}
        """By model, backend and dtype, with the checks of every row added."""

    def add_contest(
        self, rows: Sequence[tuple[Workload, Verdict]], steps_are_chosen: bool = False
    ) -> list[Result]:
        """Rows of the same work. If a user's backend needs longer calls, all get those that fit."""
        seconds, costs = self._budget_s * _SHARE_FOR_LONGER_CALLS / self._rounds, dict[int, Cost]()
        users = [k for k, (x, _) in enumerate(rows) if not find_backend(x.backend).is_built_in]
        for k, (workload, verdict) in enumerate(rows if users else ()):
            with suppress(InputError, WrongResultError):  # which `add` will find again
                if verdict.validated:
                    self._check_affordable(workload, verdict)
                    costs[k] = RoughCall(workload).cost()
        needs = (costs[k].steps_within(seconds, rows[k][0].steps) for k in users if k in costs)
        wanted, results = max(needs, default=0), []
        for k, (workload, verdict) in enumerate(rows):
            steps = workload.steps
            if k in costs and steps_are_chosen:
                steps = costs[k].fewest_steps(steps, is_chosen=True)
            elif k in costs:
                steps = costs[k].steps_within(seconds, steps, wanted)
            results.append(result := self.add(workload, verdict, steps))
            result.start_up_s = (costs[k].start_up or None) if k in costs else None
        narrow = [x for x in results if x.dtype == "float32" and x.status == "timed"]
        if narrow and (loss := _loss_in_float32(rows[0][0])):
            for result in narrow:
                result.float32_loss = loss._asdict()
        return results

    def spreads(self, workloads: Sequence[Workload], verdict: Verdict) -> bool:
        """Whether a user's backend uses other threads, in the last of those that it can afford."""
        for workload in reversed(workloads if verdict.validated else ()):
            with suppress(InputError, WrongResultError):
                self._check_affordable(workload, verdict)
                return RoughCall(workload).spreads()
        return False

    def add(self, workload: Workload, verdict: Verdict, steps: int | None = None) -> Result:
        """A result that `time` will complete, unless it says why not.

        The budget is for the workload's own steps, so other `steps` never cost it its row.
        """
        self._results.append(result := _untimed(workload, verdict))
        self.verdicts.setdefault(_subject(result), verdict)
        self._judge(result, [])
        try:
            if result.validated:
                self._check_affordable(workload, self.verdicts[_subject(result)], result)
                try:
                    self._prepare(result, workload.of_length(steps or workload.steps))
                except BlowUpError:  # which the workload's own steps may be too few to reach
                    self._prepare(result, workload)
        except (InputError, WrongResultError) as failure:
            self._note(result, failure)
        return result

    def time(self, report: Callable[[], None] = lambda: None) -> None:
        """Each round is reported."""
        rows = [row for row in self._rows if row.result.validated]
        in_workers = self._for_compare and all(row.by_name for row in rows)
        wanted = []
        for row in rows:
            own = row.by_name if row.by_name and in_workers else row.workload
            wanted.append((row, [own, *[dataclasses.replace(own, threads=1)] * self._for_compare]))
        workloads = {each: row.validated for row, both in wanted for each in both}
        if in_workers:
            with Workers(device=self._device) as workers:
                found = take_samples(workloads, self._rounds, workers.start, PROCESSES, report)
        else:
            found = take_samples(
                workloads, self._rounds, lambda: ThisProcess(self._calls), 1, report
            )
        timings, failures = found
        for row, both in wanted:
            if failure := next((failures[each] for each in both if each in failures), None):
                self._note(row.result, failure)
        for row, both in wanted:
            if row.result.status == "timed":
                _complete(row.result, *(timings[each] for each in both))

    def _check_affordable(
        self, workload: Workload, verdict: Verdict, result: Result | None = None
    ) -> None:
        check_size(verdict, workload.setup())
        a_step = seconds_per_step(workload, self._forecasts)
        if result:
            result.forecast_agent_steps_per_s = result.n * result.replicates / a_step
        more_starts = start_up_seconds(find_backend(workload.backend)) * (workload.replicates - 1)
        a_call = a_step * (workload.steps + 1) + _STARTS_IN_A_CALL * more_starts
        if (needed := a_call * self._rounds) > self._budget_s:
            raise InputError(f"needs about {needed:,.1f} s; --budget is {self._budget_s:g}")

    def _prepare(self, result: Result, workload: Workload) -> None:
        call, result.steps = ValidatedCall(workload), workload.steps
        self._judge(result, call.validate())
        result.agents_compared, result.includes_read = call.agents_compared, call.includes_read
        result.peak_memory_bytes = call.peak_bytes() or None
        result.transfer_s = call.transfer_seconds()
        result.device_memory_bytes = call.device_bytes or None
        by_name = self._by_name(workload) if self._for_compare else None
        self._rows.append(_Row(result, workload, by_name, ValidatedDigest.of(call)))
        if not by_name:  # a device need not hold both this engine and a worker's
            self._calls[workload] = call

    def _by_name(self, workload: Workload) -> Workload | None:
        """None for a backend, model or state that exists only in this process's memory."""
        model, backend = find_model(workload.model), find_backend(workload.backend)
        if backend not in self._found_by_workers:
            self._found_by_workers[backend] = _is_found_by_workers(backend, self._device)
        is_importable = MODELS.get(model.name) is model or getattr(model, "is_importable", False)
        in_memory = isinstance(workload.state, dict)
        if not (self._found_by_workers[backend] and is_importable) or in_memory:
            return None
        try:
            json.dumps(params := dict(workload.params))
            hash(tuple(params.values()))
        except TypeError:
            return None
        names: dict[str, Any] = {"model": model.name, "backend": backend.found_as or backend.name}
        return dataclasses.replace(workload, params=params, chosen_steps=workload.steps, **names)

    def _note(self, result: Result, failure: Failure) -> None:
        if isinstance(failure, WrongResultError):
            self._judge(result, [failure.failure])
        elif isinstance(failure, BackendError):
            self._judge(result, [crash(f"timing at {result.n:,}", failure)])
        elif result.validated:
            result.status, result.reason = "skipped", str(failure)

    def _judge(self, result: Result, findings: Sequence[Finding]) -> None:
        """A backend that is wrong in one row is wrong, and loses its rows at other sizes too."""
        subject = _subject(result)
        self.verdicts[subject] = verdict = with_workload(self.verdicts[subject], findings)
        names = ", ".join(dict.fromkeys(check.name for check in verdict.failures[:3]))
        for each in (x for x in self._results if _subject(x) == subject):
            each.notes, each.validated_up_to = verdict.habits, verdict.largest_n
            if not verdict.validated:
                each.validated, each.status = False, "failed"
                each.reason = f"failed validation: {names}"


def _subject(result: Result) -> tuple[str, str, str]:
    return result.model, result.backend, result.dtype


def _is_found_by_workers(backend: Backend, device: int | str) -> bool:
    target = backend.found_as or backend.name
    try:
        if find_backend(target, device=device) is not backend:
            return False
        with Workers(device=device) as workers:
            return BackendInfo(*workers.start().ask("describe", target)).name == backend.name
    except (BackendError, InputError):
        return False


def _untimed(workload: Workload, verdict: Verdict) -> Result:
    setup, backend = workload.setup(), find_backend(workload.backend)
    return Result(
        model=setup.model.name,
        backend=backend.name,
        dtype=workload.dtype,
        n=workload.n,
        threads=workload.threads,
        replicates=workload.replicates,
        steps=workload.steps,
        seed=workload.seed,
        params=dataclasses.asdict(setup.params),
        validated=verdict.validated,
        compile_s=verdict.compile_s,
        own_generator=backend.own_generator,
        libraries=library_versions_of(backend),
    )


def _loss_in_float32(workload: Workload) -> Loss | None:
    exact = dataclasses.replace(workload, dtype="float64", threads=1)
    return loss_in_float32(exact.setup(), exact.start())


def _complete(result: Result, own: Timing, alone: Timing | None = None) -> None:
    agents = result.n * result.replicates
    result.samples = [agents / each for each in own.clock.seconds]
    result.gauges = list(own.clock.calibrations)
    if alone:
        result.steadied_samples = [agents / each for each in alone.cpu.seconds]
        result.steadied_gauges = list(alone.cpu.calibrations)
    result.processes, result.slowing_by_others = own.clock.processes, own.slowing_by_others
    result.cores_used = own.cores
    rate = median(result.samples)
    result.agent_steps_per_s, result.interval = rate.value, (rate.low, rate.high)
