"""One step from the reference's own states, compared agent by agent."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

from locust_bench.models import Model
from locust_bench.runs.setup import MOST
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, at_most, crash, skipped
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.lockstep.cases import Case, Run, Snapshot, frames_of, short_snapshots
from locust_bench.validation.lockstep.comparison import (
    StepComparison,
    compare,
    judged,
    share_at_an_edge,
    source_for,
    summary,
)
from locust_bench.validation.lockstep.frame import Frame, stepped_ahead
from locust_bench.validation.lockstep.random_parameters import random_parameters
from locust_bench.validation.lockstep.ties import without_ties
from locust_bench.validation.model_checks import checks_for
from locust_bench.validation.target import ValidationTarget, is_reference

MOST_AT_AN_EDGE = 0.02
MOST_OF_A_USERS_AT_AN_EDGE = 0.25
"""More than in our own cases, since a user's case or rules may leave float32 with few digits."""


class Affordable(NamedTuple):
    """What a backend can afford of a case."""

    name: str
    """A case that is named by its size gets the size that is left."""
    frames: list[Frame]
    left_out: str = ""


def cases_of(target: ValidationTarget) -> list[Case]:
    cases = [*checks_for(target.model).cases, *general_cases(target.model, target.seed)]
    return [case for case in cases if case.level in ("quick", target.level)]


def affordable(target: ValidationTarget, case: Case) -> Affordable:
    capacity = capacity_of(target)
    whole = frames_of(target.model, case, target.dtype, target.seed)
    if not whole:
        return Affordable(case.name, [], "the rules give no finite step there")
    frames = [capacity.fitted(frame) for frame in whole]
    name = case.name.replace(f"{whole[0].setup.n:,}", f"{frames[0].setup.n:,}")
    rows, rows_left = (f"{len(x[0].setup.replicates):,} replicates" for x in (whole, frames))
    name = name.replace(rows, rows_left)
    reasons = [capacity.too_wide(frame) for frame in frames]
    kept = [frame for frame, reason in zip(frames, reasons, strict=True) if not reason]
    left_out = f"{len(frames) - len(kept)} of its {len(frames)} states, since {max(reasons)}"
    return Affordable(name, kept, left_out * any(reasons))


def lockstep(target: ValidationTarget) -> Iterator[Finding]:
    if is_reference(target.backend, target.dtype):
        yield skipped("lockstep", "this is the reference, which the other evidence checks")
        return
    most = MOST_OF_A_USERS_AT_AN_EDGE if target.model.stamp else MOST_AT_AN_EDGE
    shares, names = [0.0], set[str]()
    for case in cases_of(target):
        name, frames, left_out = affordable(target, case)
        if name in names:  # two large swarms, cut down to one size
            continue
        names.add(name)
        outcomes, unfinished = _outcomes(target, case, frames, most)
        if outcomes:
            # Nobody chose a drawn state, and one may well leave float32 with few digits.
            shares += map(share_at_an_edge, [[x] for x in outcomes] if case.chosen else [outcomes])
            yield from _summaries(name, outcomes, source_for(target.backend))
        if reason := left_out or (unfinished and unfinished.detail):
            yield skipped(f"part of {name}" if outcomes else name, reason)
    yield at_most("share excused at an edge", max(shares), most, 0, "reference")


def _summaries(name: str, outcomes: list[StepComparison], source: str) -> Iterator[Finding]:
    """One for the case, and one more for each other habit that it showed."""
    yield (first := summary(name, outcomes, source))
    for habit in dict.fromkeys(x.habit for x in outcomes if x.habit not in ("", first.habit)):
        yield summary(name, [x for x in outcomes if x.habit == habit], source)


def _outcomes(
    target: ValidationTarget, case: Case, frames: list[Frame], most_at_edge: float
) -> tuple[list[StepComparison], Finding | None]:
    """And a skip, if the backend ran out of memory in some."""
    outcomes, unfinished = list[StepComparison](), None
    taken = [frame.taken_by(target.backend) for frame in frames]
    for frame, own, after in zip(frames, taken, stepped_ahead(target.backend, taken), strict=True):
        try:
            strictly = all(x.habit != habits.DIGITS for x in outcomes)
            if after:
                outcome = judged(own, after, strictly=strictly)
            else:
                outcome = compare(target.backend, own, strictly=strictly)
            if not case.ordinary:
                outcome = without_ties(target.backend, frame, outcome, most_at_edge)
        except Exception as error:
            if (unfinished := crash(case.name, error)).status == "fail":
                raise
            continue
        outcomes.append(outcome)
        if outcome.wrong and not outcome.habit:
            break
    return outcomes, unfinished


_SMALL_SWARM = 60


@functools.lru_cache(maxsize=8)
def general_cases(model: Model[Any], seed: int) -> list[Case]:
    """Those that every model gets, made from what it declares and from its own cases."""

    def presets() -> Iterator[Run]:
        for preset in model.presets:
            yield Run((0, 6), n=min(model.default_n, _SMALL_SWARM), preset=preset, label=preset)

    def last_numbers() -> Iterator[Snapshot]:
        for scene in short_snapshots(model, seed):
            replicates = range(MOST - len(scene.setup.replicates), MOST)
            setup = dataclasses.replace(scene.setup, replicates=replicates)
            yield dataclasses.replace(scene, setup=setup, step=MOST - 1)

    def batch(replicates: int) -> Iterator[Run]:
        params = vars(short_snapshots(model, seed)[0].setup.params)
        yield Run((1,), n=3, params=params, replicates=replicates, threads=3)

    return [
        Case("every preset", presets),
        Case("last step, last replicates", last_numbers),
        Case("1,031 replicates", functools.partial(batch, 1031)),
        Case("drawn parameters", lambda: random_parameters(model, seed).snapshots, chosen=False),
        Case("65,539 replicates", functools.partial(batch, 65_539), level="full"),
    ]
