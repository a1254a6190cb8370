"""What a user's rules declare to be exact, and what holds for any rules."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

from locust_bench.errors import BlowUpError
from locust_bench.rules.mistakes import call
from locust_bench.rules.model import RulesModel
from locust_bench.validation import habits
from locust_bench.validation.analytic import reproducibility
from locust_bench.validation.findings import Finding, by_habit, close_to, crash, skipped
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.lockstep.frame import particulars, stepped
from locust_bench.validation.subject import Evidence, MalformedStateError, Subject, name_of


def exact_results(subject: Subject) -> Iterator[Finding]:
    model = subject.model
    assert isinstance(model, RulesModel)
    if not model.exact_results:
        yield skipped(
            "exact results", "the rules declare none, so only their own code is the judge"
        )
    for name, result in model.exact_results.items():
        name, rules = name.replace("_", " "), model.with_values(vars(model.defaults))
        try:
            measured = float(call(result.experiment, rules, subject.simulate))
            yield close_to(name, measured, result.expected, result.within, result.source)
        except Exception as error:
            yield crash(name, error)


def undefined_steps(subject: Subject) -> Iterator[Finding]:
    """Where the reference's step is not finite, there is nothing to compare but that."""
    cases, missed, labels = particulars(subject.model), 0, []
    capacity = capacity_of(subject)
    for snapshot in _undefined(cases, subject.seed):
        frame = snapshot.frame(subject.dtype)
        fits = capacity.fitted(frame) is frame and not capacity.too_wide(frame)
        if fits and _blows_up(subject.reference, snapshot.frame("float64")):
            missed += not _blows_up(subject, frame)
        labels.append(snapshot.label)
    if labels:
        found = close_to("blow-ups left unreported", missed, 0, 0, "reference")
        yield by_habit(found, habits.DEFINED)
        yield skipped(
            "some awkward scenes", f"the rules give no finite step for: {'; '.join(labels)}"
        )


@functools.lru_cache(maxsize=16)
def _undefined(cases: Any, seed: int) -> list[Any]:
    return [x for run in cases.awkward() for x in cases.reached(run, seed) if not cases.usable(x)]


def _blows_up(subject: Subject, frame: Any) -> bool:
    try:
        stepped(subject.backend, frame.taken_by(subject.backend).setup, frame.step, frame.state)
    except (ArithmeticError, MalformedStateError):
        return True
    return False


def _where_the_rules_allow(evidence: Evidence) -> Evidence:
    """Rules may blow up in a long run, or use no chance. The reference shows if it is they."""

    @functools.wraps(evidence)
    def guarded(subject: Subject) -> Iterator[Finding]:
        is_long = subject.backend.compiled or not subject.backend.is_built_in
        level = "full" if is_long else subject.level  # for calls as long
        reference = dataclasses.replace(subject, backend=subject.reference.backend, level=level)
        try:
            for finding in evidence(subject):
                if finding.name == "replicates differ" and finding.status == "fail":
                    theirs = next(x for x in evidence(reference) if x.name == finding.name)
                    if theirs.measured == finding.measured:
                        finding = skipped(finding.name, "these rules leave little to chance")
                yield finding
        except BlowUpError as failure:
            try:
                list(evidence(reference))
            except BlowUpError:
                yield skipped(name_of(evidence), f"as on the reference, {failure}")
            else:
                raise

    return guarded


EVIDENCE = [exact_results, undefined_steps]
SHARED_EVIDENCE = list(map(_where_the_rules_allow, reproducibility.EVIDENCE))
