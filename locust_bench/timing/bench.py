"""Validating and timing every candidate on every workload."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from locust_bench.errors import InputError
from locust_bench.output.formatting import NOTED
from locust_bench.timing.forecast import seconds_per_step
from locust_bench.timing.gauges import Gauges
from locust_bench.timing.intervals import median
from locust_bench.timing.sampling import interleave, sample
from locust_bench.timing.workers.finding import Findable
from locust_bench.timing.workers.messages import Case, Proof, digest_of
from locust_bench.timing.workers.rounds import PROCESSES, sample_in_processes
from locust_bench.timing.workers.worker import BackendError, Code
from locust_bench.timing.workloads import Candidate, Trial, Workload, WrongResultError
from locust_bench.validation import Verdict
from locust_bench.validation.findings import Finding, crash
from locust_bench.validation.judging import check_size, with_workload


@dataclass
class Result:
    """One candidate on one workload. These are the fields of `bench --json`."""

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
    gauges: list[Gauges] = field(default_factory=list)
    """The machine's own speed during each of `samples`."""
    steadied_gauges: list[Gauges] = field(default_factory=list)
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

    @property
    def mark(self) -> str:
        return NOTED * (self.validated and bool(self.notes))

    @property
    def size(self) -> str:
        return f"{self.n:,}" + f"×{self.replicates:,}" * (self.replicates > 1)


class _Row(NamedTuple):
    result: Result
    workload: Workload
    candidate: Candidate
    proof: Proof
    case: Case | None
    """If it is for a worker."""
    trial: Trial | None


class Tournament:
    """Every round visits every workload, so each one's samples span the whole time.

    `budget_s` is the most that a candidate may be expected to take on one workload. `steadied`
    samples as `compare` needs: in several fresh processes, and on one thread too, since on a shared
    machine a second core comes and goes.
    """

    def __init__(
        self, rounds: int, budget_s: float, steadied: bool = False, device: int = 0
    ) -> None:
        self._rounds, self._budget_s, self._steadied = rounds, budget_s, steadied
        self._device, self._findable = device, Findable(device)
        self._rows: list[_Row] = []
        self._results: list[Result] = []
        self._forecasts: dict[Hashable, float] = {}
        self.verdicts: dict[tuple[str, str, str], Verdict] = {}
        """By model, backend and dtype, with the checks of every row added."""

    def enter(self, workload: Workload, candidate: Candidate, verdict: Verdict) -> Result:
        """A result that `time` will complete, unless it says why not."""
        self._results.append(result := _untimed(workload, candidate, verdict))
        result.own_generator = candidate.backend.own_generator
        self.verdicts.setdefault(_subject(result), verdict)
        self._judge(result, [])
        if result.validated:
            with self._noting_failures(result):
                self._prepare(result, workload, candidate)
        return result

    def time(self, report_round: Callable[[], None] = lambda: None) -> None:
        rows = [row for row in self._rows if row.result.validated]
        if self._steadied and all(row.case for row in rows):
            self._time_in_workers(rows, report_round)
        else:
            self._time_here(rows, report_round)
        for result in (row.result for row in rows):
            if result.status == "timed":
                rate = median(result.samples)
                result.agent_steps_per_s, result.interval = rate.value, (rate.low, rate.high)
            else:
                result.samples, result.steadied_samples = [], []

    def _prepare(self, result: Result, workload: Workload, candidate: Candidate) -> None:
        check_size(self.verdicts[_subject(result)], workload.setup(candidate.dtype))
        a_step = seconds_per_step(workload, candidate, self._forecasts)
        result.forecast_agent_steps_per_s = result.n * result.replicates / a_step
        if (needed := a_step * (workload.steps + 1) * self._rounds) > self._budget_s:
            raise InputError(f"needs about {needed:,.1f} s; --budget is {self._budget_s:g}")
        trial = Trial(workload, candidate)
        self._judge(result, trial.validate())
        result.agents_compared, result.includes_read = trial.agents_compared, trial.includes_read
        result.peak_memory_bytes, result.transfer_s = trial.peak_bytes(), trial.transfer_seconds()
        result.device_memory_bytes = trial.device_bytes or None
        digest = digest_of(trial.validated_state)
        proof = Proof(digest, trial.includes_read, workload.steps, repeats=trial.repeats)
        case = self._findable.case_of(workload, candidate) if self._steadied else None
        # A device need not hold both this trial and a worker's.
        self._rows.append(_Row(result, workload, candidate, proof, case, None if case else trial))

    def _time_in_workers(self, rows: Sequence[_Row], report_round: Callable[[], None]) -> None:
        cases = [(row, row.case, row.case._replace(threads=1)) for row in rows if row.case]
        proofs = {case: row.proof for row, *both in cases for case in both}
        with Code(device=self._device) as code:
            sampled = sample_in_processes(code, proofs, self._rounds, report_round)
        for row, case, on_one_thread in cases:
            result, own, alone = row.result, sampled[case], sampled[on_one_thread]
            with self._noting_failures(result):
                if failure := own.failure or alone.failure:
                    raise failure
                agents = result.n * result.replicates
                result.samples = [agents / each.wall for each in own.samples]
                result.steadied_samples = [agents / each.busy for each in alone.samples]
                result.gauges, result.steadied_gauges = own.gauges, alone.gauges
                result.processes = min(self._rounds, PROCESSES)
                result.slowing_by_others = own.slowing_by_others

    def _time_here(self, rows: Sequence[_Row], report_round: Callable[[], None]) -> None:
        def take(result: Result, trial: Trial, rates: list[float]) -> None:
            with self._noting_failures(result):
                if result.status == "timed":
                    rates.append(result.n * result.replicates * result.steps / sample(trial))

        samplers = []
        for result, workload, candidate, *_, trial in rows:
            trial = trial or Trial(workload, candidate)
            samplers.append(functools.partial(take, result, trial, result.samples))
            if self._steadied:
                alone = Trial(workload, dataclasses.replace(candidate, threads=1))
                samplers.append(functools.partial(take, result, alone, result.steadied_samples))
        interleave(dict(enumerate(samplers)), self._rounds, report_round)

    @contextmanager
    def _noting_failures(self, result: Result) -> Iterator[None]:
        try:
            yield
        except InputError as refusal:
            if result.validated:
                result.status, result.reason = "skipped", str(refusal)
        except WrongResultError as wrong:
            self._judge(result, [wrong.failure])
        except BackendError as error:
            self._judge(result, [crash(f"timing at {result.n:,}", error)])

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


def _untimed(workload: Workload, candidate: Candidate, verdict: Verdict) -> Result:
    return Result(
        model=workload.model.name,
        backend=candidate.backend.name,
        dtype=candidate.dtype,
        n=workload.n,
        threads=candidate.threads,
        replicates=workload.replicates,
        steps=workload.steps,
        seed=workload.seed,
        params=dataclasses.asdict(workload.setup().params),
        validated=verdict.validated,
        compile_s=verdict.compile_s,
    )
