"""Did it get slower? Two records, judged with the process as the unit of evidence."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from locust_bench.timing.judge import STORED, THRESHOLD, Difference, Evidence, Verdict
from locust_bench.timing.levels import Levels
from locust_bench.timing.records import (
    Benchmark,
    Record,
    Samples,
    Timing,
    differences,
    share_calibration,
)

Counts: TypeAlias = Mapping[tuple[str, Benchmark], float]
"""By the count's name and the benchmark."""

_FEWEST_SAMPLES = 3
_FORECAST_ERROR = 3
_GRAVEST_FIRST = ("slower", "undecided", "faster", "same")


class Change(NamedTuple):
    benchmark: Benchmark
    difference: Difference
    raw_ratio: float
    """New time over old by the clock, with no correction."""
    judged_by: Literal["cpu", "clock"]
    processes: int
    """On the side that had fewer."""
    verdict: Verdict = "undecided"

    @property
    def ratios(self) -> list[float]:
        """New time over old as judged, between bounds that hold the true ratio 95% of the time."""
        evidence = self.difference.evidence
        return [math.exp(min(x, 700)) for x in sorted([*evidence.bounds(), evidence.value])]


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


def compare(
    old: Record,
    new: Record,
    threshold: float = THRESHOLD,
    raw: bool = False,
    past: Mapping[Benchmark, Sequence[Timing]] | None = None,
) -> Comparison:
    """`raw` corrects for nothing, so that a slower machine counts as a regression too.

    `past` holds timings from before `old`, which show how much each benchmark wanders.
    """
    found = _apart_from_speed(old, new)
    if other_hardware := differences(old.hardware, new.hardware):
        found.warnings.append(f"the hardware differs ({'; '.join(other_hardware)})")
    raw = raw or bool(other_hardware)
    calibrated = not raw and share_calibration(old.versions, new.versions)
    measured, mixes_methods = list[Change](), False
    for benchmark in (each for each in old.timings if each in new.timings):
        before, after = old.timings[benchmark], new.timings[benchmark]
        if before.workload != after.workload:
            found.warnings.append(f"the workload of {benchmark} differs")
        earlier = [x for x in (past or {}).get(benchmark, ()) if x.workload == before.workload]
        timings = [*earlier, before, after]
        if own := list(_measured(benchmark, timings, threshold, raw, calibrated)):
            measured += own
            mixes_methods |= before.by_release_0_1 != after.by_release_0_1
        else:
            found.warnings.append(f"{benchmark} has too few samples to judge")
    if mixes_methods:
        found.warnings.append(
            "one side was measured by an earlier method, so only large changes can be seen. "
            "Measure it again"
        )
    changes: dict[Benchmark, list[Change]] = {}
    verdicts = STORED.verdicts([each.difference for each in measured])
    for each, verdict in zip(measured, verdicts, strict=True):
        changes.setdefault(each.benchmark, []).append(each._replace(verdict=verdict))
    found.changes = [
        min(x, key=lambda y: _GRAVEST_FIRST.index(y.verdict)) for x in changes.values()
    ]
    return found


def count_changes(old: Counts, new: Counts, threshold: float) -> list[CountChange]:
    def verdict(ratio: float) -> Verdict:
        if ratio > 1 + threshold:
            return "slower"
        return "faster" if 1 / ratio > 1 + threshold else "same"

    shared = sorted((key for key in new if key in old), key=lambda key: key[1])
    return [CountChange(k[1], k[0], old[k], new[k], verdict(new[k] / old[k])) for k in shared]


def _measured(
    benchmark: Benchmark, timings: Sequence[Timing], threshold: float, raw: bool, calibrated: bool
) -> Iterator[Change]:
    """One thread's time at the threshold, and that of several threads for a large loss."""
    *_, before, after = timings
    if not calibrated:
        timings = [each.uncalibrated() for each in timings]

    def raw_ratio() -> float:
        return statistics.median(after.clock.seconds) / statistics.median(before.clock.seconds)

    by_cpu = [x.cpu if x.by_release_0_1 == after.by_release_0_1 else Samples() for x in timings]
    if not raw and (found := _change(by_cpu)):
        difference, processes = Difference(found[0], threshold), found[1]
        judged_by: Literal["cpu", "clock"] = "cpu" if after.cpu.calibrations else "clock"
        yield Change(benchmark, difference, raw_ratio(), judged_by, processes)
        if benchmark.threads == 1:
            return
    if found := _change([each.clock for each in timings]):
        difference, processes = Difference(found[0], threshold), found[1]
        if benchmark.threads > 1 and not raw:
            slowings = before.slowing_by_others, after.slowing_by_others
            difference = difference.on_threads(*slowings, one_process=processes == 1)
        yield Change(benchmark, difference, raw_ratio(), "clock", processes)


def _change(measurements: Sequence[Samples]) -> tuple[Evidence, int] | None:
    """Between the last two, with the number of processes behind it. None for too few samples."""
    *_, old, new = measurements
    if min(len(old.seconds), len(new.seconds)) < _FEWEST_SAMPLES:
        return None
    processes = min(old.processes, new.processes)
    if old == new:  # one measurement, given twice
        return Evidence(0, 0), processes
    levels = Levels([x for x in measurements if len(x.seconds) >= _FEWEST_SAMPLES], known=-1)
    return levels.change(slice(-2, -1), slice(-1, None)), processes


def _apart_from_speed(old: Record, new: Record) -> Comparison:
    found = Comparison(
        added=[each for each in new.timings if each not in old.timings],
        invalid=list(new.invalid),
        upgrades=differences(old.versions, new.versions),
        lost=list(new.lost),
        reasons=dict(new.reasons),
        habits=new.habits,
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
    timed = statistics.median(old.timings[benchmark].clock.seconds)
    before = max(timed, old.forecasts.get(benchmark, 0))
    if (slowdown := new.forecasts.get(benchmark, 0) / before) > _FORECAST_ERROR:
        return f"too slow to time, at about {slowdown:,.0f} times as long as before"
    if not ((asked := new.asked) and asked.covers(benchmark)):
        return ""
    if benchmark.backend in new.unavailable:
        return f"it no longer loads: {new.unavailable[benchmark.backend]}"
    if any(each.subject == benchmark.subject for each in (*new.timings, *new.reasons)):
        return ""
    both_asked_for_all = not asked.backends and old.asked and not old.asked.backends
    if benchmark.backend in asked.backends or both_asked_for_all:
        return f"no backend of that name now offers {benchmark.model}"
    return ""
