"""Judging many subjects, in this process or one model to a process."""

import multiprocessing
import pickle
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeAlias

from locust_bench.models.parameters import declared
from locust_bench.system.processes import follow_parent, without_the_script
from locust_bench.validation.findings import Verdict
from locust_bench.validation.judging import crashed, judge, key_of
from locust_bench.validation.subject import Subject

Report: TypeAlias = Callable[[Verdict], None]

_finished_verdicts: Any = None
"""In a worker process, the queue that leads back to the parent."""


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
        # The longest must not be last, and the more parameters a model has, the longer it takes.
        groups = sorted(by_model.values(), key=lambda x: -len(declared(x[0].model.parameters)))
        try:
            _judge_in_workers(groups, processes, record)
        except BrokenProcessPool as error:
            for subject in subjects:
                if key_of(subject) not in verdicts:
                    record(crashed(subject, "validation finishes", error))
    else:
        for subject in subjects:
            record(judge(subject))
    return [verdicts[key_of(subject)] for subject in subjects]


def _can_travel(subjects: Sequence[Subject]) -> bool:
    """A user's backend may hold something, such as a loaded library, that only this process has."""
    try:
        with without_the_script():
            pickle.dumps(subjects)
    except Exception:
        return False
    return True


def _judge_in_workers(groups: list[list[Subject]], processes: int, report: Report) -> None:
    """A model's subjects share a process, and with it the reference's results."""
    context = multiprocessing.get_context("spawn")
    finished = context.SimpleQueue()
    with ProcessPoolExecutor(processes, context, _start_worker, (finished,)) as pool:
        with without_the_script():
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
    follow_parent()


def _judge_group(group: list[Subject]) -> None:
    for subject in group:
        _finished_verdicts.put(judge(subject))
