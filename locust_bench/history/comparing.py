"""Two versions of a repository, validated and then timed side by side."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

from locust_bench.backends import why_unavailable
from locust_bench.errors import InputError, whole_number
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.commit_run import (
    VALIDATING_SHARE,
    CommitRun,
    chosen_backends,
    countable,
    laid_out,
)
from locust_bench.system.machine import usable_cores
from locust_bench.system.processes import at_once
from locust_bench.timing.pairs import FEWEST_PAIRS, Side, side_by_side
from locust_bench.timing.records import Benchmark, Selection
from locust_bench.timing.regressions import Comparison, count_changes
from locust_bench.timing.workloads import Workload


def compare_commits(
    checkout: Checkout,
    base: Commit,
    new: Commit | None,
    selection: Selection,
    threshold: float,
    threads: Sequence[int] = (),
    report: Callable[[float, str], None] = lambda share, note: None,
) -> Comparison:
    """With no `new`, the working tree. `report` hears of each share of the work as it is done."""
    for each in threads:
        whole_number("--threads", each, 1, 1024)
    counted = [x for x in countable(selection.backends) if why_unavailable(x, selection.device)]
    timed_here = [x for x in chosen_backends(checkout, selection) if x not in counted]
    selection = selection._replace(backends=timed_here)
    with ExitStack() as stack:
        copies = [stack.enter_context(laid_out(checkout, x, selection.device)) for x in (base, new)]
        report(0, "validating; a first run also compiles")
        old, present = sides = at_once(lambda workers: CommitRun(workers, selection), copies)
        found, workloads = _choose(old, present, threads or [1])
        if not (workloads or counted or found.lost or found.added or old.skipped):
            raise InputError(
                "none of those backends implements any of those models. For rules, give --model"
            )
        _add_counts(found, sides, old.to_count(counted), threshold)

        def validated(done: int) -> None:
            report(VALIDATING_SHARE * done / (2 * len(workloads)), "validating")

        def timed(pairs: int, doubtful: int) -> None:
            share = (1 - VALIDATING_SHARE) / FEWEST_PAIRS * (pairs <= FEWEST_PAIRS)
            report(share, f"pair {pairs}" + f", {doubtful} in doubt" * (pairs >= FEWEST_PAIRS))

        at_once(
            lambda side: side.validate(workloads, max(1, usable_cores() // 2), validated), sides
        )
        ready = [Side(x.workers.start, x.validated, x.worker) for x in sides]
        changes, failures = side_by_side(workloads, ready, threshold, timed)

    for benchmark, (side, error) in failures.items():
        sides[side].note(benchmark, error)
    found.changes = [x for x in changes if all(x.benchmark in side.validated for side in sides)]
    _add_the_untimed(found, old, present)
    found.habits = present.habits
    if not threads and usable_cores() > 1 and any(x.threaded for x in present.backends.values()):
        found.notes.append(f"Only one thread was timed. For more, add: --threads {usable_cores()}")
    return found


def _choose(
    old: CommitRun, new: CommitRun, threads: Sequence[int]
) -> tuple[Comparison, dict[Benchmark, Workload]]:
    """The base sets the work, so that both sides take the same number of steps."""
    for target, reason in new.unloadable.items():
        if target in old.unloadable:
            raise InputError(reason)
    before, after = (side.workloads(threads, asked=True) for side in (old, new))
    found, shared = Comparison(), {}
    offered = set(map(_subject, after.values()))
    for benchmark, workload in before.items():
        if _subject(workload) in offered:  # perhaps under another name
            shared[benchmark._replace(backend=new.backends[str(workload.backend)].name)] = workload
        elif benchmark.subject not in found.lost:
            found.lost.append(benchmark.subject)
            gone = f"it no longer offers {workload.model}"
            found.reasons[benchmark.subject] = new.unloadable.get(str(workload.backend), gone)
    known = set(map(_subject, before.values()))
    found.added = list(
        {x.subject: None for x, workload in after.items() if _subject(workload) not in known}
    )
    found.warnings += [f"in the base, {reason}" for reason in old.unloadable.values()]
    return found, {k: old.lengthened(x) for k, x in old.affordable(shared).items()}


def _subject(workload: Workload) -> tuple[object, ...]:
    return workload.model, workload.backend, workload.dtype


def _add_counts(
    found: Comparison, sides: Sequence[CommitRun], benchmarks: Sequence[Benchmark], threshold: float
) -> None:
    old, new = sides
    at_once(lambda side: side.count(benchmarks), sides)
    found.counts = count_changes(old.counts, new.counts, threshold)
    if refusals := old.uncounted | new.uncounted:
        name, reason = refusals.popitem()
        raise InputError(f"{name} has no GPU here to be timed on, and was not counted: {reason}")
    for name in dict.fromkeys(each.backend for each in benchmarks):
        found.notes.append(f"{name} has no GPU here, so it was counted and not timed.")


def _add_the_untimed(found: Comparison, old: CommitRun, new: CommitRun) -> None:
    too_slow = {each: reason for each, reason in new.skipped.items() if each in old.validated}
    found.invalid += new.invalid
    found.lost += too_slow
    found.reasons |= {each: str(error) for each, error in new.invalid.items()} | too_slow
    found.warnings += [
        f"{k} is not compared, since in the base it {v}" for k, v in old.invalid.items()
    ]
    found.notes += [f"{each} was not timed: {reason}." for each, reason in old.skipped.items()]
    both = [
        (each, old.validated[each], x) for each, x in new.validated.items() if each in old.validated
    ]
    found.warnings += [f"the workload of {k} differs" for k, a, b in both if a.work != b.work]
    if not all(a.held_to_the_reference and b.held_to_the_reference for _, a, b in both):
        found.warnings.append("one side's validation is too old to check the runs that were timed")
