"""Did it get slower? Two records, judged with the process as the unit of evidence."""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from locust_bench.errors import InputError, real_number
from locust_bench.timing import THRESHOLD_PERCENT
from locust_bench.timing.evidence import FALSE_ALARM_RATE, Evidence, Verdict, significant, verdict
from locust_bench.timing.levels import Samples, Track
from locust_bench.timing.records import (
    Benchmark,
    Record,
    Timing,
    differences,
    hardware_and_versions,
    share_gauges,
)

__all__ = [
    "FALSE_ALARM_RATE",
    "THRESHOLD",
    "Benchmark",
    "Change",
    "Comparison",
    "Record",
    "Timing",
    "compare",
    "differences",
    "hardware_and_versions",
]

THRESHOLD = THRESHOLD_PERCENT / 100
LARGE_LOSS, LARGE_LOSS_IN_ONE_PROCESS = 0.3, 0.6
"""The thresholds for threads, whose speed depends on whether the machine can spare the cores."""
STORED_ALARM_RATE = 0.05
"""Of the test alone. A change must pass the threshold too, so false alarms are rarer than this."""
_FEWEST_SAMPLES = 3
_FORECAST_ERROR = 3
_GRAVEST_FIRST = ("slower", "undecided", "faster", "same")


@dataclass(frozen=True)
class Change:
    benchmark: Benchmark
    ratio: float
    """New time over old, as judged."""
    raw_ratio: float
    """By the clock, with no correction."""
    p_value: float
    verdict: Verdict = "same"
    interval: tuple[float, float] | None = None
    """Holds the true ratio 95% of the time."""
    judged_by: Literal["cpu", "clock"] = "clock"
    processes: int = 0
    """On the side that had fewer."""


class CountChange(NamedTuple):
    """Of what `profile` counts. There is no noise, so no test is needed."""

    benchmark: Benchmark
    metric: str
    old: float
    new: float
    verdict: Verdict


@dataclass
class Comparison:
    changes: list[Change] = field(default_factory=list)
    vanished: list[Benchmark] = field(default_factory=list)
    added: list[Benchmark] = field(default_factory=list)
    invalid: list[Benchmark] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    upgrades: list[str] = field(default_factory=list)
    lost: list[Benchmark] = field(default_factory=list)
    """Asked for again, and no longer able to run."""
    reasons: dict[Benchmark, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What was not covered."""
    counts: list[CountChange] = field(default_factory=list)
    habits: Mapping[Benchmark, Sequence[str]] = field(default_factory=dict)
    """The notes from the new side's validation, by subject."""

    @property
    def regressed(self) -> bool:
        grown = any(change.verdict == "slower" for change in self.counts)
        return bool(self.invalid or self.lost or self.count("slower") or grown)

    def count(self, wanted: Verdict) -> int:
        return sum(change.verdict == wanted for change in self.changes)


class _Test(NamedTuple):
    benchmark: Benchmark
    evidence: Evidence
    threshold: float
    judged_by: Literal["cpu", "clock"]
    processes: int
    excuse: float = 0

    def verdict(self, is_real: bool) -> Verdict:
        """The load on the machine may explain anything from none of the excuse to all of it."""
        excused = self.evidence._replace(value=self.evidence.value - self.excuse)
        one, other = (verdict(each, self.threshold, is_real) for each in (self.evidence, excused))
        if {one, other} == {"same", "faster"}:
            return "same"
        return one if one == other else "undecided"


def excuse_of(slowing_before: float, slowing_after: float) -> float:
    """The logarithm of the most that other programs may have changed the time of threads.

    It is squared because threads that spin at a barrier also waste the turns that they do get.
    """
    return 2 * math.log(slowing_after / slowing_before)


def share_of(percent: float) -> float:
    if not 0 <= real_number("--threshold", percent) < math.inf:
        raise InputError(f"--threshold must be a percentage of at least 0, not {percent:g}")
    return percent / 100


def compare(
    old: Record,
    new: Record,
    threshold: float = THRESHOLD,
    raw: bool = False,
    past: Sequence[Record] = (),
) -> Comparison:
    """`raw` corrects for nothing, so that a slower machine counts as a regression too.

    `past` holds records from before `old`, which show how much each benchmark wanders.
    """
    found = _apart_from_speed(old, new)
    found.habits = new.habits
    if other_hardware := differences(old.hardware, new.hardware):
        found.warnings.append(f"the hardware differs ({'; '.join(other_hardware)})")
    tests: list[_Test] = []
    for benchmark in (each for each in old.timings if each in new.timings):
        before, after = old.timings[benchmark], new.timings[benchmark]
        if before.workload != after.workload:
            found.warnings.append(f"the workload of {benchmark} differs")
        records = [*past, old, new]
        own = list(_tests(benchmark, records, threshold, raw or bool(other_hardware)))
        if not own:
            found.warnings.append(f"{benchmark} has too few samples to judge")
        tests += own
    if any(_mixes_methods(old.timings[x.benchmark], new.timings[x.benchmark]) for x in tests):
        found.warnings.append(
            "one side was measured by an earlier method, so only large changes can be seen. "
            "Measure it again"
        )

    changes: dict[Benchmark, list[Change]] = {}
    for test, is_real in _with_significance(tests):
        before, after = old.timings[test.benchmark], new.timings[test.benchmark]
        changes.setdefault(test.benchmark, []).append(
            change_of(
                test.benchmark,
                test.evidence,
                statistics.median(after.seconds) / statistics.median(before.seconds),
                test.verdict(is_real),
                test.judged_by,
                test.processes,
            )
        )
    found.changes = [
        min(own, key=lambda change: _GRAVEST_FIRST.index(change.verdict))
        for own in changes.values()
    ]
    return found


def change_of(
    benchmark: Benchmark,
    evidence: Evidence,
    raw_ratio: float,
    found: Verdict,
    judged_by: Literal["cpu", "clock"],
    processes: int,
) -> Change:
    low, ratio, high = (math.exp(min(x, 700)) for x in sorted([*evidence.bounds(), evidence.value]))
    return Change(
        benchmark, ratio, raw_ratio, evidence.p_value, found, (low, high), judged_by, processes
    )


def _with_significance(tests: Sequence[_Test]) -> list[tuple[_Test, bool]]:
    """Tests for a large loss are a family of their own, so that they do not blunt the others."""
    real: dict[_Test, bool] = {}
    for threshold in {test.threshold for test in tests}:
        family = [test for test in tests if test.threshold == threshold]
        found = significant([test.evidence for test in family], STORED_ALARM_RATE)
        real.update(zip(family, found, strict=True))
    return [(test, real[test]) for test in tests]


def _tests(
    benchmark: Benchmark, records: Sequence[Record], threshold: float, raw: bool
) -> Iterator[_Test]:
    """One thread's time at the threshold, and that of several threads for a large loss."""
    *_, old, new = records
    before, after = old.timings[benchmark], new.timings[benchmark]
    earlier = (x.timings.get(benchmark) for x in records[:-2] if x.versions == old.versions)
    past = [x for x in earlier if x and x.workload == before.workload]
    corrected = not raw and share_gauges(old.versions, new.versions)

    def by_clock(x: Timing) -> Samples:
        return Samples(x.seconds, x.per_process, x.gauges if corrected else ())

    def by_cpu(x: Timing) -> Samples:
        seconds = [] if _mixes_methods(x, after) else x.steadied
        return Samples(seconds, x.per_process, x.steadied_gauges if corrected else ())

    if not raw and (steadied := _change(by_cpu, past, before, after)):
        on_a_cpu = bool(after.steadied_gauges)
        yield _Test(benchmark, steadied[0], threshold, "cpu" if on_a_cpu else "clock", steadied[1])
        if benchmark.threads == 1:
            return
    if clocked := _change(by_clock, past, before, after):
        (evidence, processes), excuse = clocked, 0.0
        if benchmark.threads > 1 and not raw:
            threshold = max(threshold, LARGE_LOSS if processes > 1 else LARGE_LOSS_IN_ONE_PROCESS)
            excuse = excuse_of(before.slowing_by_others, after.slowing_by_others)
        yield _Test(benchmark, evidence, threshold, "clock", processes, excuse)


def _change(
    samples_of: Callable[[Timing], Samples], past: Sequence[Timing], before: Timing, after: Timing
) -> tuple[Evidence, int] | None:
    """With the number of processes behind it. None if there are too few samples."""
    *earlier, old, new = map(samples_of, [*past, before, after])
    if min(len(old.seconds), len(new.seconds)) < _FEWEST_SAMPLES:
        return None
    processes = min(old.processes, new.processes)
    if old == new:  # one measurement, given twice
        return Evidence(0, 0), processes
    track = Track([*(x for x in earlier if len(x.seconds) >= _FEWEST_SAMPLES), old, new], known=-1)
    return track.change(slice(-2, -1), slice(-1, None)), processes


def _mixes_methods(one: Timing, other: Timing) -> bool:
    return one.by_yardstick != other.by_yardstick


def _apart_from_speed(old: Record, new: Record) -> Comparison:
    found = Comparison(
        added=[each for each in new.timings if each not in old.timings],
        invalid=list(new.invalid),
        upgrades=differences(old.versions, new.versions),
        lost=list(new.lost),
        reasons=dict(new.reasons),
    )
    failed = {each.subject for each in (*new.invalid, *new.lost)}
    for each in old.timings:
        if each in new.timings or each.subject in failed:
            continue
        if reason := _why_lost(each, old, new):
            found.lost.append(each)
            found.reasons[each] = reason
        else:
            found.vanished.append(each)
    return found


def _why_lost(benchmark: Benchmark, old: Record, new: Record) -> str:
    """Empty if it was left out on purpose, or only just missed the budget."""
    before = max(statistics.median(old.timings[benchmark].seconds), old.forecasts.get(benchmark, 0))
    if (slowdown := new.forecasts.get(benchmark, 0) / before) > _FORECAST_ERROR:
        return f"too slow to time, at about {slowdown:,.0f} times as long as before"
    if not (asked := new.request):
        return ""
    if benchmark.model not in (asked.models or [benchmark.model]):
        return ""
    if benchmark.dtype not in (asked.dtypes or [benchmark.dtype]):
        return ""
    if benchmark.backend in new.unavailable:
        return f"it no longer loads: {new.unavailable[benchmark.backend]}"
    if any(each.subject == benchmark.subject for each in (*new.timings, *new.reasons)):
        return ""
    both_asked_for_all = not asked.backends and old.request and not old.request.backends
    if benchmark.backend in asked.backends or both_asked_for_all:
        return f"no backend of that name now offers {benchmark.model}"
    return ""
