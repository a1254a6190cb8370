"""Every check of one target, and its verdict."""

import dataclasses
import functools
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from locust_bench.engine import Setup
from locust_bench.errors import TooLargeError
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.models import Model
from locust_bench.programs.engine import untimed
from locust_bench.system.machine import available_memory
from locust_bench.validation import habits
from locust_bench.validation.analytic import reproducibility
from locust_bench.validation.compiled import kernels_build
from locust_bench.validation.coverage import coverage_of
from locust_bench.validation.diagnosis import diagnosed
from locust_bench.validation.findings import (
    CRASH,
    KINDS,
    WORKLOAD,
    Check,
    Finding,
    Verdict,
    by_habit,
    crash,
    described,
    settled,
    skipped,
    tool_missing,
)
from locust_bench.validation.lockstep import lockstep
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.model_checks import checks_for
from locust_bench.validation.own_generator import random_steps, undeclared
from locust_bench.validation.pinned import pinned_results
from locust_bench.validation.programs import check_starts, with_hints
from locust_bench.validation.statistical.long_calls import random_calls
from locust_bench.validation.target import Evidence, ValidationTarget, name_of
from locust_bench.validation.workload import check_workload

_WITH_ROUNDING = ("analytic", "pinned")
"""The kinds whose tolerances are multiples of the target's eps."""


def evidence_for(model: Model[Any]) -> dict[str, list[Evidence]]:
    """Of each kind: the model's own, and then what every model gets."""
    own = checks_for(model)
    return {
        "compiled": [kernels_build],
        "lockstep": [lockstep],
        "analytic": [*own.analytic, *map(own.guard, reproducibility.EVIDENCE)],
        "pinned": [pinned_results, *own.from_authors] if own.pinned else [],
        "statistical": [*own.statistical, random_steps, random_calls],
    }


def checks_of(subject: ValidationTarget, kinds: Sequence[str] = KINDS) -> Iterator[Check]:
    """The target's checks, as they are made. An exception is a failed check."""
    for kind in kinds:
        if kind != "compiled" and (excuse := _excuse(subject, kind)):
            yield _about(subject, kind, excuse)
            continue
        own = checks_for(subject.model)
        for evidence in evidence_for(subject.model)[kind]:
            is_double = kind in _WITH_ROUNDING and subject.dtype == "float64"
            try:
                if evidence in (*own.analytic, *own.statistical):
                    check_starts(subject, evidence)
                for finding in _with_digits(subject, evidence) if is_double else evidence(subject):
                    yield _about(subject, kind, finding)
            except Exception as error:
                yield _about(subject, kind, crash(name_of(evidence), error))


def _with_digits(target: ValidationTarget, evidence: Evidence) -> Iterator[Finding]:
    """A failure that is within float32's tolerance for the same check is put down to habit."""

    @functools.cache
    def loose() -> dict[str, Finding]:
        return {x.name: x for x in evidence(dataclasses.replace(target, eps_of="float32"))}

    for finding in evidence(target):
        may_be_rounding = finding.status == "fail" and finding.tolerance and not finding.n
        if may_be_rounding and _is_within(finding, loose().get(finding.name)):
            finding = by_habit(finding, habits.DIGITS)
        yield finding


def _is_within(finding: Finding, loose: Finding | None) -> bool:
    if not loose or finding.measured is None or finding.expected is None:
        return False
    miss = abs(finding.measured - finding.expected)
    return loose.status == "skip" or miss <= (loose.tolerance or 0)


def _excuse(target: ValidationTarget, kind: str) -> Finding | None:
    try:
        target.backend.check_tools()
    except ImportError as reason:
        return tool_missing(kind, reason)
    return None


@untimed()
def judge(target: ValidationTarget) -> Verdict:
    capacity_of.cache_clear()  # the machine may have more to spare by now
    compile_s, capacity = None, capacity_of(target)
    if not target.backend.emulated:  # which is never timed
        began = time.perf_counter()
        try:
            for n in map(capacity.agents, (2, LARGEST_BLOCK + 1)):  # a GPU has kernels for each
                target.after(1, n=n, params=target.model.at_fixed_density(n))
        except Exception as error:
            return crashed(target, "first step", error)
        compile_s = None if target.backend.is_a_program else time.perf_counter() - began
    checks = list(checks_of(target))
    if any(x.kind == "lockstep" and x.is_fault for x in checks):
        checks[:0] = [_about(target, "lockstep", x) for x in undeclared(target)]
    verdict = _verdict(target, with_hints(target, diagnosed(checks)), compile_s)
    if verdict.validated:
        largest = verdict.largest_n or 0
        coverage = coverage_of(target, largest) if largest else None
        verdict = dataclasses.replace(verdict, coverage=coverage, limit=capacity.limit(largest))
    for setup, steps in target.workloads:
        if excuse := _excuse(target, WORKLOAD):
            findings = [excuse]
        else:
            try:
                _check_memory(verdict, setup)
                findings = check_workload(target.backend, setup, steps, target.is_strict)
            except TooLargeError as refusal:
                findings = [skipped(f"your case of {setup.n:,}", str(refusal))]
        verdict = with_workload(verdict, findings)
    return verdict


def check_size(verdict: Verdict, setup: Setup) -> None:
    """Refuses a workload that a user's backend could not be validated for."""
    if verdict.limit and setup.n > verdict.limit.agents:
        limit = verdict.limit
        raise TooLargeError(f"validated up to N = {limit.agents:,}; {limit.reason}")
    _check_memory(verdict, setup)


def _check_memory(verdict: Verdict, setup: Setup) -> None:
    """Refuses a workload for which a user's backend would have too little, as its use has grown."""
    needed = verdict.limit.bytes_for(setup.n) * len(setup.replicates) if verdict.limit else 0
    if needed > (free := available_memory()) / 2:
        raise TooLargeError(f"it may need {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free")


def with_workload(verdict: Verdict, findings: Iterable[Finding]) -> Verdict:
    names = ("model", "backend", "dtype", "emulated", "own_generator")
    about = {name: getattr(verdict, name) for name in names}
    checks = [Check(**vars(finding), kind=WORKLOAD, **about) for finding in findings]
    return dataclasses.replace(verdict, checks=diagnosed([*verdict.checks, *checks]))


def crashed(target: ValidationTarget, name: str, error: Exception) -> Verdict:
    """Even lack of memory is a failure here, since nothing else could be checked."""
    failure = Finding(name, "fail", CRASH, detail=described(error))
    return _verdict(target, [_about(target, "lockstep", failure)])


def _verdict(
    target: ValidationTarget, checks: list[Check], compile_s: float | None = None
) -> Verdict:
    emulated, own_generator = target.backend.emulated, target.backend.own_generator
    return Verdict(*key_of(target)[:3], checks, compile_s, emulated, None, own_generator)


def key_of(target: ValidationTarget) -> tuple[str, str, str, bool]:
    return target.model.name, target.backend.name, target.dtype, target.backend.emulated


def _about(target: ValidationTarget, kind: str, finding: Finding) -> Check:
    model, backend, dtype, emulated = key_of(target)
    return Check(
        **vars(settled(finding, target.is_strict)),
        kind=kind,
        model=model,
        backend=backend,
        dtype=dtype,
        emulated=emulated,
        own_generator=target.backend.own_generator,
    )
