"""Every check of one subject, and its verdict."""

import contextlib
import dataclasses
import importlib
import time
from collections.abc import Iterable, Iterator, Sequence

from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.validation.coverage import coverage_of
from locust_bench.validation.findings import (
    KINDS,
    WORKLOAD,
    Check,
    Finding,
    Verdict,
    crash,
    tool_missing,
)
from locust_bench.validation.own_generator import undeclared
from locust_bench.validation.subject import Subject, name_of
from locust_bench.validation.workload import check_workload


def checks_of(subject: Subject, kinds: Sequence[str] = KINDS) -> Iterator[Check]:
    """The subject's checks, as they are made. An exception is a failed check."""
    for kind in kinds:
        if kind != "compiled" and (excuse := _excuse(subject, kind)):
            yield _about(subject, kind, excuse)
            continue
        package = importlib.import_module(f"locust_bench.validation.{kind}")
        for evidence in package.evidence_for(subject.model):
            try:
                for finding in evidence(subject):
                    yield _about(subject, kind, finding)
            except Exception as error:
                yield _about(subject, kind, crash(name_of(evidence), error))


def _excuse(subject: Subject, kind: str) -> Finding | None:
    backend = subject.backend
    try:
        backend.check_tools()
    except ImportError as reason:
        return tool_missing(kind, reason)
    return None


def judge(subject: Subject) -> Verdict:
    compile_s = None
    if not subject.backend.emulated:  # which is never timed
        began = time.perf_counter()
        try:
            for n in (2, LARGEST_BLOCK + 1):  # a GPU has other kernels for each
                subject.after(1, n=n, params=subject.model.at_fixed_density(n))
        except Exception as error:
            return crashed(subject, "first step", error)
        compile_s = time.perf_counter() - began
    checks = list(checks_of(subject))
    if any(x.kind == "lockstep" and x.status == "fail" for x in checks):
        with contextlib.suppress(Exception):  # it has failed already, and this would only say why
            checks[:0] = [_about(subject, "lockstep", x) for x in undeclared(subject)]
    verdict = _verdict(subject, checks, compile_s)
    if verdict.validated and any(
        x.kind == "lockstep" and x.status == "pass" for x in verdict.checks
    ):
        verdict = dataclasses.replace(verdict, coverage=coverage_of(subject))
    for setup, steps in subject.workloads:
        excuse = _excuse(subject, WORKLOAD)
        findings = [excuse] if excuse else check_workload(subject.backend, setup, steps)
        verdict = with_workload(verdict, findings)
    return verdict


def with_workload(verdict: Verdict, findings: Iterable[Finding]) -> Verdict:
    names = ("model", "backend", "dtype", "emulated", "own_generator")
    about = {name: getattr(verdict, name) for name in names}
    checks = [Check(**vars(finding), kind=WORKLOAD, **about) for finding in findings]
    return dataclasses.replace(verdict, checks=[*verdict.checks, *checks])


def crashed(subject: Subject, name: str, error: Exception) -> Verdict:
    return _verdict(subject, [_about(subject, "lockstep", crash(name, error))])


def _verdict(subject: Subject, checks: list[Check], compile_s: float | None = None) -> Verdict:
    emulated, own_generator = subject.backend.emulated, subject.backend.own_generator
    return Verdict(*key_of(subject)[:3], checks, compile_s, emulated, None, own_generator)


def key_of(subject: Subject) -> tuple[str, str, str, bool]:
    return subject.model.name, subject.backend.name, subject.dtype, subject.backend.emulated


def _about(subject: Subject, kind: str, finding: Finding) -> Check:
    model, backend, dtype, emulated = key_of(subject)
    return Check(
        **vars(finding),
        kind=kind,
        model=model,
        backend=backend,
        dtype=dtype,
        emulated=emulated,
        own_generator=subject.backend.own_generator,
    )
