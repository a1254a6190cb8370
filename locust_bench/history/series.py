"""Each benchmark's values along the commits, and the steps in them."""

import functools
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from asv.step_detect import detect_steps

from locust_bench.history.asv_results import COUNTS, METRICS, SAMPLES_A_PROCESS, CommitResults
from locust_bench.history.checkout import Commit
from locust_bench.timing.judge import STORED, THRESHOLD, Difference
from locust_bench.timing.levels import Levels
from locust_bench.timing.records import Benchmark, Samples, differences, share_calibration

ENOUGH_POINTS = 10
"""With fewer, and one process behind each, nothing shows how much a series wanders."""
_LEAST_JUMP = 0.01
"""In a count, which has no noise."""
_CALIBRATED = ("step", "raw-step", "threaded-step")


@dataclass(frozen=True)
class Step:
    commit: Commit
    after: Commit
    """The recorded commit before it. The cause is anywhere between the two."""
    ratio: float
    upgrades: list[str]


@dataclass(frozen=True)
class Series:
    machine: str
    benchmark: Benchmark
    commits: list[Commit]
    values: list[float]
    steps: list[Step]
    processes: int = 1
    """The fewest behind any value."""
    habits: Sequence[str] = ()
    """The notes from the latest commit's validation."""

    @property
    def is_doubtful(self) -> bool:
        return self.processes == 1 and len(self.values) < ENOUGH_POINTS


def in_commit_order(
    stored: Sequence[CommitResults], ancestry: Sequence[Commit]
) -> list[tuple[Commit, CommitResults]]:
    """Results of other branches are left out."""
    place = {commit.hash: index for index, commit in enumerate(ancestry)}
    known = sorted((x for x in stored if x.commit in place), key=lambda x: place[x.commit])
    return [(ancestry[place[results.commit]], results) for results in known]


def all_series(
    stored: Sequence[CommitResults],
    ancestry: Sequence[Commit],
    metric: str,
    backends: Collection[str] = (),
) -> Iterator[Series]:
    """A series holds the commits whose workload is that of its latest."""
    name, tracks = METRICS[metric], dict[tuple[str, Benchmark], dict[Commit, CommitResults]]()
    for commit, results in in_commit_order(stored, ancestry):
        for measured, benchmark in results.measurements:
            if measured == name and results.is_of(benchmark, backends):
                tracks.setdefault((results.machine, benchmark), {})[commit] = results
    for (machine, benchmark), track in sorted(tracks.items()):
        versions = {commit: x.measurements[name, benchmark].version for commit, x in track.items()}
        commits = [commit for commit in track if versions[commit] == [*versions.values()][-1]]
        own = [track[commit] for commit in commits]
        samples = [_samples(results, own[-1], metric, benchmark) for results in own]
        levels = Levels(samples)
        values = [results.measurements[name, benchmark].value for results in own]
        if metric == "step" and benchmark in own[-1].conditions:
            values = [math.exp(level.value) for level in levels.each]
        slowings = [x.conditions.get(benchmark, ((), 1))[1] for x in own]
        if metric in COUNTS:
            found = _jumps(values)
        else:
            found = _steps(levels, slowings if benchmark.threads > 1 else [], len(tracks))
        steps = [
            Step(
                commits[start],
                commits[start - 1],
                ratio,
                differences(*(x.origin(benchmark.backend).versions for x in own[start - 1 :][:2])),
            )
            for start, ratio in found
        ]
        processes, habits = min(x.processes for x in samples), own[-1].habits
        yield Series(
            machine, benchmark, commits, values, steps, processes, habits.get(benchmark.subject, ())
        )


def _samples(
    results: CommitResults, latest: CommitResults, metric: str, benchmark: Benchmark
) -> Samples:
    """In the units of the series' latest commit."""
    measurement = results.measurements[METRICS[metric], benchmark]
    conditions = results.conditions.get(benchmark)
    if metric == "step" and (conditions is None) != (benchmark not in latest.conditions):
        measurement = results.measurements.get((METRICS["raw-step"], benchmark), measurement)
    comparable = share_calibration(
        *(x.origin(benchmark.backend).versions for x in (results, latest))
    )
    calibrations = conditions.gauges if conditions and comparable and metric in _CALIBRATED else ()
    return Samples(measurement.samples or [measurement.value], SAMPLES_A_PROCESS, calibrations)


def _jumps(counts: Sequence[float]) -> list[tuple[int, float]]:
    ratios = enumerate((new / old for old, new in itertools.pairwise(counts)), 1)
    return [(start, ratio) for start, ratio in ratios if abs(ratio - 1) > _LEAST_JUMP]


def _steps(levels: Levels, slowings: Sequence[float], series: int) -> list[tuple[int, float]]:
    """The first commit of each new level, with its ratio to the last.

    ASV and every large jump propose places. The weakest is dropped until the rest all hold.
    `slowings` by other programs are given for threads. Each of the `series` risks a false alarm.
    """
    logs = np.array([level.value for level in levels.each])
    proposed = {start for start, *_ in detect_steps(np.exp(logs - logs[0]).tolist())}
    proposed |= {int(x) + 1 for x in np.flatnonzero(abs(np.diff(logs)) > math.log1p(THRESHOLD))}
    edges = sorted({0, *proposed, len(logs)})

    @functools.cache
    def judged(first: int, middle: int, end: int) -> tuple[float, float]:
        spans = slice(first, middle), slice(middle, end)
        change = levels.change(*spans)
        difference = Difference(change, THRESHOLD)
        if slowings:
            difference = difference.on_threads(fmean(slowings[spans[0]]), fmean(slowings[spans[1]]))
        return STORED.margin(difference, series), math.exp(change.value)

    while True:
        found = {edges[k]: judged(*edges[k - 1 : k + 2]) for k in range(1, len(edges) - 1)}
        if not found or found[weakest := min(found, key=found.__getitem__)][0] > 1:
            return [(start, ratio) for start, (_, ratio) in found.items()]
        edges.remove(weakest)
