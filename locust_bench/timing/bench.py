"""Timing every validated candidate on one workload."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from locust_bench.errors import InputError
from locust_bench.timing.forecast import seconds_per_step
from locust_bench.timing.intervals import median
from locust_bench.timing.sampling import interleave, sample
from locust_bench.timing.workloads import Candidate, Trial, Workload
from locust_bench.validation import Verdict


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
    transfer_s: float | None = None
    peak_memory_bytes: int | None = None
    device_memory_bytes: int | None = None


def time_workload(
    workload: Workload, verdicts: Mapping[Candidate, Verdict], rounds: int, budget_s: float
) -> list[Result]:
    """`budget_s` is the most that one candidate may be expected to take over all its rounds."""
    results = {each: _untimed(workload, each, verdict) for each, verdict in verdicts.items()}
    trials = {}
    for candidate, result in results.items():
        if not result.validated:
            names = ", ".join(check.name for check in verdicts[candidate].failures[:3])
            result.status, result.reason = "failed", f"failed validation: {names}"
            continue
        try:
            trials[candidate] = trial = _within_budget(workload, candidate, rounds, budget_s)
        except InputError as refusal:
            result.status, result.reason = "skipped", str(refusal)
            continue
        result.peak_memory_bytes, result.transfer_s = trial.peak_bytes(), trial.transfer_seconds()
        result.device_memory_bytes = trial.device_bytes or None

    samplers = {candidate: functools.partial(sample, trial) for candidate, trial in trials.items()}
    for candidate, seconds in interleave(samplers, rounds).items():
        result = results[candidate]
        result.samples = [workload.agent_steps / each for each in seconds]
        rate = median(result.samples)
        result.agent_steps_per_s, result.interval = rate.value, (rate.low, rate.high)
    return list(results.values())


def _within_budget(workload: Workload, candidate: Candidate, rounds: int, budget_s: float) -> Trial:
    needed = seconds_per_step(workload, candidate) * (workload.steps + 1) * rounds
    if needed > budget_s:
        raise InputError(f"needs about {needed:,.1f} s; --budget is {budget_s:g}")
    return Trial(workload, candidate)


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
