"""Judging many targets, in this process or one model to a process."""

import pickle
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, TypeAlias

from locust_bench.models.parameters import declared
from locust_bench.system.processes import Child, without_the_script
from locust_bench.validation.findings import Verdict
from locust_bench.validation.judging import crashed, judge, key_of
from locust_bench.validation.target import ValidationTarget

Report: TypeAlias = Callable[[Verdict], None]

_SECONDS_BETWEEN_LOOKS = 0.2
"""On Windows, Ctrl-C may not end a wait."""


def validate(
    subjects: Sequence[ValidationTarget], processes: int = 1, report: Report = lambda _: None
) -> list[Verdict]:
    """A verdict for each target, in order. `report` is told of each as soon as it is reached."""
    by_model: dict[str, list[ValidationTarget]] = {}
    for target in subjects:
        by_model.setdefault(target.model.name, []).append(target)
    verdicts = {}

    def record(verdict: Verdict) -> None:
        verdicts[verdict.model, verdict.backend, verdict.dtype, verdict.emulated] = verdict
        report(verdict)

    if min(processes, len(by_model)) > 1 and _can_travel(subjects):
        # The longest must not be last, and the more parameters a model has, the longer it takes.
        groups = sorted(by_model.values(), key=lambda x: -len(declared(x[0].model.parameters)))
        _judge_in_workers(groups, processes, record)
    else:
        for target in subjects:
            record(judge(target))
    return [verdicts[key_of(target)] for target in subjects]


def _can_travel(targets: Sequence[ValidationTarget]) -> bool:
    """A user's backend may hold something, such as a loaded library, that only this process has."""
    try:
        with without_the_script():
            pickle.dumps(targets)
    except Exception:
        return False
    return True


def _judge_in_workers(groups: list[list[ValidationTarget]], processes: int, report: Report) -> None:
    """A model's targets share a process, and with it the reference's results."""
    waiting, at_work = deque(groups), dict[Any, tuple[Child, list[ValidationTarget]]]()
    idle: list[Child] = []
    with ExitStack() as stack:
        while waiting or at_work:
            while waiting and len(at_work) < processes:
                if not idle:
                    idle.append(Child(_judge_what_is_sent))
                    stack.callback(idle[0].end)
                child, group = idle.pop(), waiting.popleft()
                at_work[child.connection] = child, group
                with suppress(OSError):  # it has ended, as the next read will show
                    child.connection.send(group)
            for connection in wait(at_work, _SECONDS_BETWEEN_LOOKS):
                child, left = at_work[connection]
                try:
                    verdict = child.connection.recv()
                except (EOFError, OSError):
                    error = ChildProcessError(f"its process ended {child.how_it_ended()}")
                    report(crashed(left.pop(0), "validation finishes", error))
                    waiting.extend([left] if left else [])
                    del at_work[connection]
                    continue
                report(verdict)
                if len(left) == 1:
                    idle.append(at_work.pop(connection)[0])
                del left[0]


def _judge_what_is_sent(parent: Connection) -> None:
    while True:
        for target in parent.recv():
            parent.send(judge(target))
