"""Every check of one subject, and its verdict."""

import importlib
import time
from collections.abc import Iterator, Sequence

from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.validation.findings import KINDS, Check, Finding, Verdict, skipped, tool_missing
from locust_bench.validation.subject import Subject, name_of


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
                yield _about(subject, kind, _crash(name_of(evidence), error))


def _excuse(subject: Subject, kind: str) -> Finding | None:
    backend = subject.backend
    try:
        backend.check_tools()
    except ImportError as reason:
        return tool_missing(kind, reason)
    if (backend.emulated and kind == "statistical") or (backend.interpreted and kind != "lockstep"):
        return skipped(kind, "too many steps for this emulator")
    return None


def judge(subject: Subject) -> Verdict:
    if subject.backend.emulated:  # which is never timed
        return _verdict(subject, list(checks_of(subject)))
    began = time.perf_counter()
    try:
        for n in (2, LARGEST_BLOCK + 1):  # a GPU has other kernels for each
            subject.after(1, n=n, params=subject.model.at_fixed_density(n))
    except Exception as error:
        return crashed(subject, "first step", error)
    compile_s = time.perf_counter() - began
    return _verdict(subject, list(checks_of(subject)), compile_s)


def crashed(subject: Subject, name: str, error: Exception) -> Verdict:
    return _verdict(subject, [_about(subject, "lockstep", _crash(name, error))])


def _verdict(subject: Subject, checks: list[Check], compile_s: float | None = None) -> Verdict:
    return Verdict(*key_of(subject)[:3], checks, compile_s, subject.backend.emulated)


def key_of(subject: Subject) -> tuple[str, str, str, bool]:
    return subject.model.name, subject.backend.name, subject.dtype, subject.backend.emulated


def _about(subject: Subject, kind: str, finding: Finding) -> Check:
    model, backend, dtype, emulated = key_of(subject)
    return Check(
        **vars(finding), kind=kind, model=model, backend=backend, dtype=dtype, emulated=emulated
    )


def _crash(name: str, error: Exception) -> Finding:
    message = " ".join(str(error).split())[:300]
    return Finding(name, "fail", "no exceptions", detail=f"{type(error).__name__}: {message}")
