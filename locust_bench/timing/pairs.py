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
from contextlib import closing
from typing import Literal, NamedTuple, TypeVar

from locust_bench.errors import InputError
from locust_bench.system.cores import usable_core_numbers
from locust_bench.system.processes import at_once
from locust_bench.timing.judge import SIDE_BY_SIDE, Difference, centre
from locust_bench.timing.records import Benchmark
from locust_bench.timing.regressions import Change
from locust_bench.timing.timed_call import Lap
from locust_bench.timing.workers.messages import BackendError, ValidatedDigest
from locust_bench.timing.workers.worker import Worker
from locust_bench.timing.workloads import Workload

T = TypeVar("T")

FEWEST_PAIRS, MOST_PAIRS = 4, 30
_SECONDS_EACH, _FEWEST_TURNS = 0.1, 4
_MORE_IF_DOUBTFUL = 3
_LONG_CALL_SECONDS = 0.005


class Side(NamedTuple):
    start_worker: Callable[[], Worker]
    validated: Mapping[Benchmark, ValidatedDigest]
    first: Worker
    """One that has started already, for the first pair."""


class _SideFailedError(Exception):
    """Its arguments are the side and the error."""


class _Ratio(NamedTuple):
    """The logarithm of new over old, from one pair."""

    judged: float
    wall: float
    by_the_clock: bool


def side_by_side(
    workloads: Mapping[Benchmark, Workload],
    sides: Sequence[Side],
    threshold: float,
    report: Callable[[int, int], None] = lambda pairs, doubtful: None,
) -> tuple[list[Change], dict[Benchmark, tuple[int, BackendError]]]:
    """Of those that the old side and the new have both validated.

    A failure comes with its side: 0 for the old, and 1 for the new.
    """
    ratios = {k: list[_Ratio]() for k in workloads if all(k in x.validated for x in sides)}
    changes, failures, doubtful = dict[Benchmark, Change](), {}, list(ratios)
    for pairs in range(1, MOST_PAIRS + 1):
        if not doubtful:
            break
        seconds = _SECONDS_EACH * (_MORE_IF_DOUBTFUL if pairs > FEWEST_PAIRS else 1)
        with closing(_Pair(sides, pairs)) as pair:
            for each in doubtful:
                try:
                    ratios[each].append(pair.measure(each, workloads[each], seconds))
                except _SideFailedError as error:
                    failures[each] = error.args
                    del ratios[each]
                    changes.pop(each, None)
        doubtful = [each for each in doubtful if each in ratios]
        if pairs >= FEWEST_PAIRS:
            changes |= {each: _change(each, ratios[each], threshold) for each in doubtful}
            # Those already decided keep their verdicts, but still count as chances of an alarm.
            verdicts = SIDE_BY_SIDE.verdicts([each.difference for each in changes.values()])
            for each, verdict in zip(list(changes), verdicts, strict=True):
                if each in doubtful:
                    changes[each] = changes[each]._replace(verdict=verdict)
            doubtful = [each for each in doubtful if changes[each].verdict == "undecided"]
        report(pairs, len(doubtful))
    return list(changes.values()), failures


def _change(benchmark: Benchmark, ratios: Sequence[_Ratio], threshold: float) -> Change:
    judged, walls, by_the_clock = zip(*ratios, strict=True)
    difference, raw_ratio = Difference(centre(judged), threshold), statistics.median(walls)
    by: Literal["cpu", "clock"] = "clock" if 2 * sum(by_the_clock) > len(walls) else "cpu"
    return Change(benchmark, difference, math.exp(raw_ratio), by, len(walls))


class _Pair:
    def __init__(self, sides: Sequence[Side], number: int) -> None:
        """Each side goes first in half of the pairs, in case that matters."""
        self._sides, self._order = sides, [0, 1] if number % 2 else [1, 0]
        self._workers = {
            k: sides[k].first if number == 1 else sides[k].start_worker() for k in self._order
        }
        self._core = random.choice(cores) if (cores := usable_core_numbers()) else None

    def close(self) -> None:
        for worker in self._workers.values():
            worker.close()

    def measure(self, benchmark: Benchmark, workload: Workload, seconds: float) -> _Ratio:
        core = self._core if workload.threads == 1 else None
        self._both(
            lambda k: self._workers[k].prepare(workload, self._sides[k].validated[benchmark])
        )

        def turn(side: int) -> Lap:
            return self._workers[side].turn(workload, core)

        ratio = None if core is None else self._sharing_the_core(turn, workload.steps, seconds)
        ratio = ratio or self._alternating(turn, seconds)
        self._both(lambda side: self._workers[side].release(workload))
        return ratio

    def _sharing_the_core(
        self, turn: Callable[[int], Lap], steps: int, seconds: float
    ) -> _Ratio | None:
        """The machine's speed changes within a long call, so the system is left to switch sides.

        None for short calls, and for those that CPU time does not cover.
        """
        deadline, ratios = time.perf_counter() + seconds, list[float]()
        while not ratios or time.perf_counter() < deadline:
            old, new = self._both(turn)
            if old.waited or new.waited or old.cpu * steps < _LONG_CALL_SECONDS:
                return None
            ratios.append(math.log(new.cpu / old.cpu))
        return _Ratio(statistics.median(ratios), statistics.median(ratios), False)

    def _alternating(self, turn: Callable[[int], Lap], seconds: float) -> _Ratio:
        deadline, laps = time.perf_counter() + seconds, (list[Lap](), list[Lap]())
        while len(laps[0]) < _FEWEST_TURNS or time.perf_counter() < deadline:
            for side in (*self._order, *reversed(self._order)):
                laps[side].append(_blaming(turn, side))
        turns = list(zip(*laps, strict=True))
        wall = statistics.median(math.log(b.wall / a.wall) for a, b in turns)
        if 2 * sum(a.waited or b.waited for a, b in turns) >= len(turns):
            return _Ratio(wall, wall, True)
        by_cpu = (math.log(b.cpu / a.cpu) for a, b in turns if not (a.waited or b.waited))
        return _Ratio(statistics.median(by_cpu), wall, False)

    def _both(self, request: Callable[[int], T]) -> list[T]:
        answers = at_once(functools.partial(_blaming, request), self._order)
        return [answers[self._order.index(side)] for side in (0, 1)]


def _blaming(request: Callable[[int], T], side: int) -> T:
    try:
        return request(side)
    except (BackendError, InputError) as error:
        raise _SideFailedError(side, BackendError(str(error))) from None
