"""Two versions of a repository, validated and then timed side by side."""

import dataclasses
import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack

from locust_bench.backends import why_unavailable
from locust_bench.errors import InputError, whole_number
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.counting import count, count_changes, countable, to_count
from locust_bench.history.examining import Examiner, Selection, laid_out, usual_backends
from locust_bench.system.machine import usable_cores
from locust_bench.system.processes import at_once
from locust_bench.timing.pairs import FEWEST_PAIRS, Outcome, Side, side_by_side
from locust_bench.timing.records import Benchmark
from locust_bench.timing.regressions import Change, Comparison, change_of
from locust_bench.timing.workers.messages import Case

_VALIDATING_SHARE = 0.3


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
    backends = selection.backends or usual_backends(
        checkout, selection.device, bool(selection.own_models)
    )
    selection = dataclasses.replace(selection, backends=[x for x in backends if x not in counted])
    with ExitStack() as stack:
        codes = [stack.enter_context(laid_out(checkout, x, selection.device)) for x in (base, new)]
        report(0, "validating; a first run also compiles")
        old, present = sides = at_once(lambda code: Examiner(code, selection), codes)
        found, cases = _choose(old, present, threads or [1])
        if not (cases or counted or found.lost or found.added or old.skipped):
            raise InputError("none of those backends implements any of those models")
        _add_counts(found, sides, list(to_count(old, selection, counted)), threshold)

        def validated(done: int) -> None:
            report(_VALIDATING_SHARE * done / (2 * len(cases)), "validating")

        def timed(pairs: int, doubtful: int) -> None:
            share = (1 - _VALIDATING_SHARE) / FEWEST_PAIRS * (pairs <= FEWEST_PAIRS)
            report(share, f"pair {pairs}" + f", {doubtful} in doubt" * (pairs >= FEWEST_PAIRS))

        at_once(lambda side: side.prove(cases, max(1, usable_cores() // 2), validated), sides)
        proven = [
            Side(x.code, {cases[k]: proof for k, proof in x.proofs.items()}, x.worker)
            for x in sides
        ]
        outcomes = side_by_side(proven[0], proven[1], threshold, timed)

    for benchmark, case in cases.items():
        if (outcome := outcomes.get(case)) and outcome.failure:
            sides[outcome.failed_side].reject(benchmark.subject, outcome.failure)
    found.changes = [
        _change(benchmark, outcomes[case])
        for benchmark, case in cases.items()
        if benchmark in old.proofs and benchmark in present.proofs
    ]
    _add_the_untimed(found, old, present)
    found.habits = present.habits
    if not threads and usable_cores() > 1 and any(x.threaded for x in present.offers.values()):
        found.notes.append(f"Only one thread was timed. For more, add: --threads {usable_cores()}")
    return found


def _choose(
    old: Examiner, new: Examiner, threads: Sequence[int]
) -> tuple[Comparison, dict[Benchmark, Case]]:
    """The base sets the work, so that both sides take the same number of steps."""
    for target, reason in new.unloadable.items():
        if target in old.unloadable:
            raise InputError(reason)
    before, after = old.cases(threads), new.cases(threads)
    found, shared = Comparison(), {}
    offered = {case[:3] for case in after.values()}
    for benchmark, case in before.items():
        if case[:3] in offered:  # perhaps under another name
            shared[benchmark._replace(backend=new.offers[case.backend].name)] = case
        elif benchmark.subject not in found.lost:
            found.lost.append(benchmark.subject)
            gone = f"it no longer offers {case.model}"
            found.reasons[benchmark.subject] = new.unloadable.get(case.backend, gone)
    known = {case[:3] for case in before.values()}
    found.added = list({x.subject: None for x, case in after.items() if case[:3] not in known})
    found.warnings += [f"in the base, {reason}" for reason in old.unloadable.values()]
    return found, old.affordable(shared)


def _add_counts(
    found: Comparison, sides: Sequence[Examiner], benchmarks: Sequence[Benchmark], threshold: float
) -> None:
    old, new = at_once(lambda side: count(side, benchmarks), sides)
    found.counts = count_changes(old.figures, new.figures, threshold)
    if refusals := old.refusals | new.refusals:
        name, reason = refusals.popitem()
        raise InputError(f"{name} has no GPU here to be timed on, and was not counted: {reason}")
    for name in dict.fromkeys(each.backend for each in benchmarks):
        found.notes.append(f"{name} has no GPU here, so it was counted and not timed.")


def _change(benchmark: Benchmark, outcome: Outcome) -> Change:
    _, walls, by_the_clock = zip(*outcome.ratios, strict=True)
    return change_of(
        benchmark,
        outcome.evidence,
        math.exp(statistics.median(walls)),
        outcome.verdict,
        "clock" if 2 * sum(by_the_clock) > len(walls) else "cpu",
        len(walls),
    )


def _add_the_untimed(found: Comparison, old: Examiner, new: Examiner) -> None:
    too_slow = {each: reason for each, reason in new.skipped.items() if each in old.proofs}
    found.invalid += new.invalid
    found.lost += too_slow
    found.reasons |= new.invalid | too_slow
    found.warnings += _lines("is not compared, since in the base it", old.invalid)
    found.notes += [f"{line}." for line in _lines("was not timed:", old.skipped)]
    proofs = [(each, old.proofs[each], x) for each, x in new.proofs.items() if each in old.proofs]
    found.warnings += [
        f"the workload of {k} differs" for k, a, b in proofs if a.workload != b.workload
    ]
    if not all(a.held_to_the_reference and b.held_to_the_reference for _, a, b in proofs):
        found.warnings.append("one side's validation is too old to check the runs that were timed")


def _lines(words: str, reasons: Mapping[Benchmark, str]) -> list[str]:
    return [f"{benchmark} {words} {reason}" for benchmark, reason in reasons.items()]
