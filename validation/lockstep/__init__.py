"""One step from the reference's own states, compared agent by agent."""

from collections.abc import Iterator
from typing import Any

from locust_bench.models import Model
from locust_bench.validation.findings import Finding, at_most, skipped
from locust_bench.validation.lockstep.cases import Case, frames_of
from locust_bench.validation.lockstep.comparison import (
    compare,
    share_at_an_edge,
    source_for,
    summary,
)
from locust_bench.validation.lockstep.frame import particulars
from locust_bench.validation.lockstep.general import general_cases
from locust_bench.validation.subject import Evidence, Subject, is_reference

MOST_AT_AN_EDGE = 0.02
MOST_OF_A_USERS_AT_AN_EDGE = 0.25
"""More than in our own cases, since a user's case or rules may leave float32 with few digits."""


def cases_of(subject: Subject) -> list[Case]:
    cases = [*particulars(subject.model).CASES, *general_cases(subject.model, subject.seed)]
    return [case for case in cases if case.level in ("quick", subject.level)]


def evidence_for(model: Model[Any]) -> list[Evidence]:
    return [lockstep]


def lockstep(subject: Subject) -> Iterator[Finding]:
    if is_reference(subject.backend, subject.dtype):
        yield skipped("lockstep", "this is the reference, which the other evidence checks")
        return
    shares: list[float] = []
    for case in cases_of(subject):
        frames = frames_of(subject.model, case, subject.dtype, subject.seed)
        if not frames:
            yield skipped(case.name, "the rules give no finite step there")
            continue
        outcomes = [compare(subject.backend, frame) for frame in frames]
        # Nobody chose a drawn state, and one may well leave float32 with few digits.
        frames_or_all = [[x] for x in outcomes] if case.chosen else [outcomes]
        shares += map(share_at_an_edge, frames_or_all)
        yield summary(case.name, outcomes, source_for(subject.backend))
    most = MOST_OF_A_USERS_AT_AN_EDGE if subject.model.stamp else MOST_AT_AN_EDGE
    yield at_most("share excused at an edge", max(shares), most, 0, "reference")
