"""Why a backend failed. Its wrong steps get the diagnosis that `check` gives a file."""

import contextlib
import dataclasses
from collections.abc import Sequence

from locust_bench.validation.findings import Check
from locust_bench.validation.lockstep.comparison import WrongStep
from locust_bench.validation.own_generator import checker_of
from locust_bench.validation.trajectory.common_traits import described
from locust_bench.validation.trajectory.diagnosis import explain, in_words, real_fault, traits
from locust_bench.validation.trajectory.file_check import FileChecker, Report
from locust_bench.validation.trajectory.variants import Variant

_MOST_AGENTS = 2500
"""In a larger swarm, trying the variants would take minutes."""


def diagnosed(checks: Sequence[Check]) -> list[Check]:
    """The first wrong step gets its cause, and so do the first wrong random steps."""
    done, told, result = {type(None)}, [x for check in checks for x in check.cause], []
    for check in checks:
        cause = check.cause
        if check.is_fault and type(check.exhibit) not in done:
            done.add(type(check.exhibit))
            with contextlib.suppress(Exception):  # it has failed, and this would only say why
                cause = [line for line in _cause(check.exhibit) if line not in told]
            told += cause
        result.append(dataclasses.replace(check, cause=cause, exhibit=None))
    return result


def _cause(exhibit: WrongStep | tuple[FileChecker, Report]) -> list[str]:
    if not isinstance(exhibit, WrongStep):
        return _of_steps(*exhibit)
    frame, after, wrong, _ = exhibit
    if frame.setup.n > _MOST_AGENTS:
        return described([exhibit])
    row = int(wrong.min()) // frame.setup.n
    setup = dataclasses.replace(frame.setup, replicates=frame.setup.replicates[row : row + 1])
    states = [{name: x[row : row + 1] for name, x in each.items()} for each in (frame.state, after)]
    checker = checker_of(setup, frame.step, states, replayed=not frame.any_draws)
    report = checker.report(Variant())
    is_batch = len(frame.setup.replicates) > 1
    lines = _of_steps(checker, report, with_traits=not is_batch) if report.difference else None
    return lines or described([exhibit])


def _of_steps(checker: FileChecker, report: Report, with_traits: bool = True) -> list[str]:
    closest = explain(checker, report, known=True)
    lines = [f"Its steps fit the model if {in_words(x)}.{real_fault(x)}" for x in report.fits[:3]]
    if closest and (with_traits or in_words(closest)):
        lines += traits(checker, report, closest)
    return lines + report.hints
