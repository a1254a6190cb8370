"""Running every check on every subject, in this process or one model to a process."""

import importlib
import multiprocessing
import pickle
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeAlias

from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.validation.findings import KINDS, Check, Finding, Verdict, skipped, tool_missing
from locust_bench.validation.subject import Subject, name_of

Report: TypeAlias = Callable[[Verdict], None]

_finished_verdicts: Any = None
"""In a worker process, the queue that leads back to the parent."""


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


def validate(
    subjects: Sequence[Subject], processes: int = 1, report: Report = lambda _: None
) -> list[Verdict]:
    """A verdict for each subject, in order. `report` hears of each as soon as it is reached."""
    by_model: dict[str, list[Subject]] = {}
    for subject in subjects:
        by_model.setdefault(subject.model.name, []).append(subject)
    verdicts = {}

    def record(verdict: Verdict) -> None:
        verdicts[verdict.model, verdict.backend, verdict.dtype, verdict.emulated] = verdict
        report(verdict)

    if min(processes, len(by_model)) > 1 and _can_travel(subjects):
        try:
            _judge_in_workers(list(by_model.values()), processes, record)
        except BrokenProcessPool as error:
            for subject in subjects:
                if _key(subject) not in verdicts:
                    crash = _about(subject, "lockstep", _crash("validation finishes", error))
                    record(_verdict(subject, [crash]))
    else:
        for subject in subjects:
            record(_judge(subject))
    return [verdicts[_key(subject)] for subject in subjects]


def _can_travel(subjects: Sequence[Subject]) -> bool:
    """A user's backend may hold something, such as a loaded library, that only this process has."""
    try:
        pickle.dumps(subjects)
    except Exception:
        return False
    return True


def _excuse(subject: Subject, kind: str) -> Finding | None:
    backend = subject.backend
    try:
        backend.check_tools()
    except ImportError as reason:
        return tool_missing(kind, reason)
    if (backend.emulated and kind == "statistical") or (backend.interpreted and kind != "lockstep"):
        return skipped(kind, "too many steps for this emulator")
    return None


def _judge(subject: Subject) -> Verdict:
    if subject.backend.emulated:  # which is never timed
        return _verdict(subject, list(checks_of(subject)))
    began = time.perf_counter()
    try:
        for n in (2, LARGEST_BLOCK + 1):  # a GPU has other kernels for each
            subject.after(1, n=n, params=subject.model.at_fixed_density(n))
    except Exception as error:
        return _verdict(subject, [_about(subject, "lockstep", _crash("first step", error))])
    compile_s = time.perf_counter() - began
    return _verdict(subject, list(checks_of(subject)), compile_s)


def _verdict(subject: Subject, checks: list[Check], compile_s: float | None = None) -> Verdict:
    return Verdict(*_key(subject)[:3], checks, compile_s, subject.backend.emulated)


def _judge_in_workers(groups: list[list[Subject]], processes: int, report: Report) -> None:
    """A model's subjects share a process, and with it the reference's results."""
    context = multiprocessing.get_context("spawn")
    finished = context.SimpleQueue()
    with ProcessPoolExecutor(processes, context, _start_worker, (finished,)) as pool:
        pending = {pool.submit(_judge_group, group) for group in groups}
        try:
            while pending:
                done, pending = wait(pending, timeout=0.1)
                while not finished.empty():
                    report(finished.get())
                for future in done:
                    future.result()
        except KeyboardInterrupt:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise


def _start_worker(finished: Any) -> None:
    global _finished_verdicts
    _finished_verdicts = finished
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers


def _judge_group(group: list[Subject]) -> None:
    for subject in group:
        _finished_verdicts.put(_judge(subject))


def _key(subject: Subject) -> tuple[str, str, str, bool]:
    return subject.model.name, subject.backend.name, subject.dtype, subject.backend.emulated


def _about(subject: Subject, kind: str, finding: Finding) -> Check:
    model, backend, dtype, emulated = _key(subject)
    return Check(
        **vars(finding), kind=kind, model=model, backend=backend, dtype=dtype, emulated=emulated
    )


def _crash(name: str, error: Exception) -> Finding:
    message = " ".join(str(error).split())[:300]
    return Finding(name, "fail", "no exceptions", detail=f"{type(error).__name__}: {message}")
