"""Two versions of the code, timed side by side.

Two live processes take brief turns on one core, so whatever the machine does falls on both. Such a
pair gives one ratio, and fresh pairs are added until each benchmark's verdict is clear.
"""

import functools
import math
import random
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from locust_bench.children import at_once
from locust_bench.errors import InputError
from locust_bench.timing.clocks import Lap
from locust_bench.timing.evidence import Evidence, Verdict, centre, significant, verdict
from locust_bench.timing.gauges import usable_core_numbers
from locust_bench.timing.workers.messages import Case, Proof
from locust_bench.timing.workers.worker import BackendError, Code, Worker

FEWEST_PAIRS, MOST_PAIRS = 5, 30
_SECONDS_A_CASE, _FEWEST_TURNS = 0.1, 4
_MORE_FOR_A_DOUBTFUL_CASE = 3
_SURE = 0.99
"""That a ratio lies on its side of the threshold. It is high because we look after every pair."""


class Side(NamedTuple):
    code: Code
    proofs: Mapping[Case, Proof]


class Ratio(NamedTuple):
    """The logarithm of new over old, from one pair."""

    judged: float
    wall: float
    by_the_clock: bool


@dataclass
class Outcome:
    ratios: list[Ratio] = field(default_factory=list)
    verdict: Verdict = "undecided"
    failure: str = ""
    new_side_failed: bool = False

    @property
    def evidence(self) -> Evidence:
        return centre([each.judged for each in self.ratios])


def side_by_side(
    old: Side,
    new: Side,
    threshold: float,
    report: Callable[[int, int], None] = lambda pairs, doubtful: None,
) -> dict[Case, Outcome]:
    """Of the cases that both sides have proofs for."""
    outcomes = {case: Outcome() for case in old.proofs if case in new.proofs}
    cores: Sequence[int | None] = usable_core_numbers() or [None]
    doubtful = list(outcomes)
    for pairs in range(1, MOST_PAIRS + 1):
        if not doubtful:
            break
        seconds = _SECONDS_A_CASE * (_MORE_FOR_A_DOUBTFUL_CASE if pairs > FEWEST_PAIRS else 1)
        core = random.choice(cores)
        with Worker(old.code) as first, Worker(new.code) as second:
            pair = _Pair((first, second), (old, new), flipped=pairs % 2 == 0)
            for case in doubtful:
                pair.measure(case, core if case.threads == 1 else None, seconds, outcomes[case])
        sound = {case: each for case, each in outcomes.items() if not each.failure}
        if pairs >= FEWEST_PAIRS:
            _judge(list(sound.values()), threshold)
        doubtful = [case for case, each in sound.items() if each.verdict == "undecided"]
        report(pairs, len(doubtful))
    return outcomes


def _judge(outcomes: Sequence[Outcome], threshold: float) -> None:
    evidence, limit = [each.evidence for each in outcomes], math.log1p(threshold)
    for outcome, own, is_real in zip(outcomes, evidence, significant(evidence), strict=True):
        low, high = own.bounds(_SURE)
        if outcome.verdict == "undecided" and not low <= limit <= high:
            outcome.verdict = verdict(own, threshold, is_real)


class _Pair:
    def __init__(self, workers: Sequence[Worker], sides: Sequence[Side], flipped: bool) -> None:
        """Each side goes first in half of the pairs, in case that matters."""
        self._workers, self._sides = workers, sides
        self._order = [1, 0] if flipped else [0, 1]

    def measure(self, case: Case, core: int | None, seconds: float, outcome: Outcome) -> None:
        laps: tuple[list[Lap], list[Lap]] = [], []

        def ask(request: Callable[[int], object], side: int) -> None:
            try:
                if not outcome.failure:
                    request(side)
            except (BackendError, InputError) as error:
                outcome.failure, outcome.new_side_failed = str(error), side == 1

        def prepare(side: int) -> None:
            self._workers[side].prepare(case, self._sides[side].proofs[case])

        def take_a_turn(side: int) -> None:
            laps[side].append(self._workers[side].turn(case, core))

        at_once(functools.partial(ask, prepare), self._order)
        deadline = time.perf_counter() + seconds
        while len(laps[0]) < _FEWEST_TURNS or time.perf_counter() < deadline:
            for side in (*self._order, *reversed(self._order)):
                ask(take_a_turn, side)
            if outcome.failure:
                return
        outcome.ratios.append(_ratio(*laps))
        for side in self._order:
            ask(lambda side: self._workers[side].release(case), side)


def _ratio(old: Sequence[Lap], new: Sequence[Lap]) -> Ratio:
    turns = list(zip(old, new, strict=True))
    wall = statistics.median(math.log(b.wall / a.wall) for a, b in turns)
    if 2 * sum(a.waited or b.waited for a, b in turns) >= len(turns):
        return Ratio(wall, wall, True)
    by_cpu = (math.log(b.cpu / a.cpu) for a, b in turns if not (a.waited or b.waited))
    return Ratio(statistics.median(by_cpu), wall, False)
