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
from typing import NamedTuple, Self, TypeVar

from locust_bench.errors import InputError
from locust_bench.system.cores import usable_core_numbers
from locust_bench.system.processes import at_once
from locust_bench.timing.clocks import Lap
from locust_bench.timing.evidence import Evidence, Verdict, centre, significant, verdict
from locust_bench.timing.workers.messages import Case, Proof
from locust_bench.timing.workers.worker import BackendError, Code, Worker

T = TypeVar("T")

FEWEST_PAIRS, MOST_PAIRS = 4, 30
_SECONDS_A_CASE, _FEWEST_TURNS = 0.1, 4
_MORE_FOR_A_DOUBTFUL_CASE = 3
_LONG_CALL_SECONDS = 0.005
_SURE = 0.99
"""That a slowdown is over the threshold. It is high because we look after every pair."""


class Side(NamedTuple):
    code: Code
    proofs: Mapping[Case, Proof]
    first: Worker
    """One that has started already, for the first pair."""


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
    failed_side: int = 0
    """0 for the old, and 1 for the new."""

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
    doubtful = list(outcomes)
    for pairs in range(1, MOST_PAIRS + 1):
        if not doubtful:
            break
        seconds = _SECONDS_A_CASE * (_MORE_FOR_A_DOUBTFUL_CASE if pairs > FEWEST_PAIRS else 1)
        with _Pair((old, new), pairs) as pair:
            for case in doubtful:
                try:
                    outcomes[case].ratios.append(pair.measure(case, seconds))
                except _SideFailedError as error:
                    outcomes[case].failure, outcomes[case].failed_side = error.args
        sound = {case: each for case, each in outcomes.items() if not each.failure}
        if pairs >= FEWEST_PAIRS:
            _judge(list(sound.values()), threshold)
        doubtful = [case for case, each in sound.items() if each.verdict == "undecided"]
        report(pairs, len(doubtful))
    return outcomes


def _judge(outcomes: Sequence[Outcome], threshold: float) -> None:
    evidence, limit = [each.evidence for each in outcomes], math.log1p(threshold)
    for outcome, own, is_real in zip(outcomes, evidence, significant(evidence), strict=True):
        if outcome.verdict == "undecided":
            is_clear = own.value < 0 or own.bounds(_SURE)[0] > limit
            outcome.verdict = verdict(own, threshold, is_real and is_clear)


class _SideFailedError(Exception):
    """Its arguments are the reason and the side."""


class _Pair:
    def __init__(self, sides: Sequence[Side], number: int) -> None:
        """Each side goes first in half of the pairs, in case that matters."""
        self._sides, self._order = sides, [0, 1] if number % 2 else [1, 0]
        self._workers = {
            k: sides[k].first if number == 1 else Worker(sides[k].code) for k in self._order
        }
        self._core = random.choice(cores) if (cores := usable_core_numbers()) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers.values():
            worker.end()

    def measure(self, case: Case, seconds: float) -> Ratio:
        core, steps = self._core if case.threads == 1 else None, self._sides[0].proofs[case].steps
        self._both(lambda side: self._workers[side].prepare(case, self._sides[side].proofs[case]))

        def turn(side: int) -> Lap:
            return self._workers[side].turn(case, core)

        ratio = None if core is None else self._sharing_the_core(turn, steps, seconds)
        ratio = ratio or self._alternating(turn, seconds)
        self._both(lambda side: self._workers[side].release(case))
        return ratio

    def _sharing_the_core(
        self, turn: Callable[[int], Lap], steps: int, seconds: float
    ) -> Ratio | None:
        """The machine's speed changes within a long call, so the system is left to switch sides.

        None for short calls, and for those that CPU time does not cover.
        """
        deadline, ratios = time.perf_counter() + seconds, list[float]()
        while not ratios or time.perf_counter() < deadline:
            old, new = self._both(turn)
            if old.waited or new.waited or old.cpu * steps < _LONG_CALL_SECONDS:
                return None
            ratios.append(math.log(new.cpu / old.cpu))
        return Ratio(statistics.median(ratios), statistics.median(ratios), False)

    def _alternating(self, turn: Callable[[int], Lap], seconds: float) -> Ratio:
        deadline, laps = time.perf_counter() + seconds, (list[Lap](), list[Lap]())
        while len(laps[0]) < _FEWEST_TURNS or time.perf_counter() < deadline:
            for side in (*self._order, *reversed(self._order)):
                laps[side].append(_blaming(turn, side))
        turns = list(zip(*laps, strict=True))
        wall = statistics.median(math.log(b.wall / a.wall) for a, b in turns)
        if 2 * sum(a.waited or b.waited for a, b in turns) >= len(turns):
            return Ratio(wall, wall, True)
        by_cpu = (math.log(b.cpu / a.cpu) for a, b in turns if not (a.waited or b.waited))
        return Ratio(statistics.median(by_cpu), wall, False)

    def _both(self, request: Callable[[int], T]) -> list[T]:
        answers = at_once(functools.partial(_blaming, request), self._order)
        return [answers[self._order.index(side)] for side in (0, 1)]


def _blaming(request: Callable[[int], T], side: int) -> T:
    try:
        return request(side)
    except (BackendError, InputError) as error:
        raise _SideFailedError(str(error), side) from None
