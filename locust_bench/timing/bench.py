"""Validating and timing every candidate on every workload."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from locust_bench.errors import InputError
from locust_bench.timing.forecast import seconds_per_step
from locust_bench.timing.intervals import median
from locust_bench.timing.sampling import interleave, sample, steadied_sample
from locust_bench.timing.workloads import Candidate, Trial, Workload, WrongResultError
from locust_bench.validation import Verdict
from locust_bench.validation.findings import Finding
from locust_bench.validation.judging import with_workload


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
    """The same on one thread, corrected for the machine's speed. `compare` judges these."""
    transfer_s: float | None = None
    peak_memory_bytes: int | None = None
    device_memory_bytes: int | None = None
    agents_compared: int | None = None
    """How many were held to the reference at this size: all n × replicates, or a sample."""
    includes_read: bool = False
    """Whether the times include reading the state, because the backend left work until then."""


class Tournament:
    """Every round visits every workload, so each one's samples span the whole time.

    `budget_s` is the most that a candidate may be expected to take on one workload. `steadied`
    adds the samples that `compare` needs. They use one thread, since on a shared machine a second
    core comes and goes.
    """

    def __init__(self, rounds: int, budget_s: float, steadied: bool = False) -> None:
        self._rounds, self._budget_s, self._steadied = rounds, budget_s, steadied
        self._entries: list[tuple[Result, Trial, Trial | None]] = []
        self._results: list[Result] = []
        self._forecasts: dict[Hashable, float] = {}
        self.verdicts: dict[tuple[str, str, str], Verdict] = {}
        """By model, backend and dtype, with the checks of every row added."""

    def enter(self, workload: Workload, candidate: Candidate, verdict: Verdict) -> Result:
        """A result that `time` will complete, unless it says why not."""
        self._results.append(result := _untimed(workload, candidate, verdict))
        self.verdicts.setdefault(_subject(result), verdict)
        self._judge(result, [])
        if result.validated:
            try:
                self._prepare(result, workload, candidate)
            except InputError as refusal:
                result.status, result.reason = "skipped", str(refusal)
            except WrongResultError as wrong:
                self._judge(result, [wrong.failure])
        return result

    def time(self, report_round: Callable[[], None] = lambda: None) -> None:
        samplers = {}
        for k, (result, trial, alone) in enumerate(self._entries):
            samplers[k, "plain"] = functools.partial(self._sample, result, sample, trial)
            if alone:
                samplers[k, "steadied"] = functools.partial(
                    self._sample, result, steadied_sample, alone
                )
        seconds = interleave(samplers, self._rounds, report_round)
        for k, (result, _, _) in enumerate(self._entries):
            if result.validated:
                work = result.n * result.replicates * result.steps
                result.samples = [work / each for each in seconds[k, "plain"]]
                result.steadied_samples = [work / x for x in seconds.get((k, "steadied"), [])]
                rate = median(result.samples)
                result.agent_steps_per_s, result.interval = rate.value, (rate.low, rate.high)

    def _prepare(self, result: Result, workload: Workload, candidate: Candidate) -> None:
        a_step = seconds_per_step(workload, candidate, self._forecasts)
        if (needed := a_step * (workload.steps + 1) * self._rounds) > self._budget_s:
            raise InputError(f"needs about {needed:,.1f} s; --budget is {self._budget_s:g}")
        trial = Trial(workload, candidate)
        self._judge(result, trial.validate())
        result.agents_compared, result.includes_read = trial.agents_compared, trial.includes_read
        result.peak_memory_bytes, result.transfer_s = trial.peak_bytes(), trial.transfer_seconds()
        result.device_memory_bytes = trial.device_bytes or None
        alone = trial if self._steadied else None
        if self._steadied and candidate.threads > 1:
            alone = Trial(workload, dataclasses.replace(candidate, threads=1))
            alone.validate()
        self._entries.append((result, trial, alone))

    def _sample(self, result: Result, sampler: Callable[[Trial], float], trial: Trial) -> float:
        try:
            return sampler(trial) if result.validated else math.nan
        except WrongResultError as wrong:
            self._judge(result, [wrong.failure])
            return math.nan

    def _judge(self, result: Result, findings: Sequence[Finding]) -> None:
        """A backend that is wrong in one row is wrong, and loses its rows at other sizes too."""
        subject = _subject(result)
        self.verdicts[subject] = verdict = with_workload(self.verdicts[subject], findings)
        if not verdict.validated:
            names = ", ".join(check.name for check in verdict.failures[:3])
            for each in (x for x in self._results if _subject(x) == subject):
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
