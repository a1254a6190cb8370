"""One step from the reference's own states, compared agent by agent."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from locust_bench.models import Model
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, at_most, crash, skipped
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.lockstep.cases import Case, frames_of
from locust_bench.validation.lockstep.comparison import (
    Outcome,
    compare,
    share_at_an_edge,
    source_for,
    summary,
)
from locust_bench.validation.lockstep.frame import Frame, particulars
from locust_bench.validation.lockstep.general import general_cases
from locust_bench.validation.lockstep.ties import without_ties
from locust_bench.validation.subject import Evidence, Subject, is_reference

MOST_AT_AN_EDGE = 0.02
MOST_OF_A_USERS_AT_AN_EDGE = 0.25
"""More than in our own cases, since a user's case or rules may leave float32 with few digits."""


class Affordable(NamedTuple):
    """What a backend can afford of a case."""

    name: str
    """A case that is named by its size gets the size that is left."""
    frames: list[Frame]
    left_out: str = ""


def cases_of(subject: Subject) -> list[Case]:
    cases = [*particulars(subject.model).CASES, *general_cases(subject.model, subject.seed)]
    return [case for case in cases if case.level in ("quick", subject.level)]


def affordable(subject: Subject, case: Case) -> Affordable:
    capacity = capacity_of(subject)
    whole = frames_of(subject.model, case, subject.dtype, subject.seed)
    if not whole:
        return Affordable(case.name, [], "the rules give no finite step there")
    frames = [capacity.fitted(frame) for frame in whole]
    name = case.name.replace(f"{whole[0].setup.n:,}", f"{frames[0].setup.n:,}")
    reasons = [capacity.too_wide(frame) for frame in frames]
    kept = [frame for frame, reason in zip(frames, reasons, strict=True) if not reason]
    left_out = f"{len(frames) - len(kept)} of its {len(frames)} states, since {max(reasons)}"
    return Affordable(name, kept, left_out * any(reasons))


def evidence_for(model: Model[Any]) -> list[Evidence]:
    return [lockstep]


def lockstep(subject: Subject) -> Iterator[Finding]:
    if is_reference(subject.backend, subject.dtype):
        yield skipped("lockstep", "this is the reference, which the other evidence checks")
        return
    most = MOST_OF_A_USERS_AT_AN_EDGE if subject.model.stamp else MOST_AT_AN_EDGE
    shares, names = [0.0], set[str]()
    for case in cases_of(subject):
        name, frames, left_out = affordable(subject, case)
        if name in names:  # two large swarms, cut down to one size
            continue
        names.add(name)
        outcomes, unfinished = _outcomes(subject, case, frames, most)
        if outcomes:
            # Nobody chose a drawn state, and one may well leave float32 with few digits.
            shares += map(share_at_an_edge, [[x] for x in outcomes] if case.chosen else [outcomes])
            yield from _summaries(name, outcomes, source_for(subject.backend))
        if reason := left_out or (unfinished and unfinished.detail):
            yield skipped(f"part of {name}" if outcomes else name, reason)
    yield at_most("share excused at an edge", max(shares), most, 0, "reference")


def _summaries(name: str, outcomes: list[Outcome], source: str) -> Iterator[Finding]:
    """One for the case, and one more for each other habit that it showed."""
    yield (first := summary(name, outcomes, source))
    for habit in dict.fromkeys(x.habit for x in outcomes if x.habit not in ("", first.habit)):
        yield summary(name, [x for x in outcomes if x.habit == habit], source)


def _outcomes(
    subject: Subject, case: Case, frames: list[Frame], most_at_edge: float
) -> tuple[list[Outcome], Finding | None]:
    """And a skip, if the backend ran out of memory in some."""
    outcomes, unfinished = list[Outcome](), None
    for frame in frames:
        try:
            strictly = all(x.habit != habits.DIGITS for x in outcomes)
            outcome = compare(subject.backend, frame, strictly=strictly)
            if not case.ordinary:
                outcome = without_ties(subject.backend, frame, outcome, most_at_edge)
        except Exception as error:
            if (unfinished := crash(case.name, error)).status == "fail":
                raise
            continue
        outcomes.append(outcome)
        if outcome.wrong and not outcome.habit:
            break
    return outcomes, unfinished
