"""Each benchmark's values along the commits, and the steps in them."""

import functools
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np
from asv.step_detect import detect_steps

from locust_bench.history.checkout import Commit
from locust_bench.history.points import COUNTS, METRICS, SAMPLES_A_PROCESS, Point
from locust_bench.timing.evidence import Evidence
from locust_bench.timing.levels import Samples, Track
from locust_bench.timing.records import Benchmark, differences, share_gauges
from locust_bench.timing.regressions import LARGE_LOSS, STORED_ALARM_RATE, THRESHOLD, excuse_of

ENOUGH_POINTS = 10
"""With fewer, and one process behind each, nothing shows how much a series wanders."""
_LEAST_JUMP = 0.01
"""In a count, which has no noise."""
_GAUGED = ("step", "raw-step", "threaded-step")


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
    points: Sequence[Point], ancestry: Sequence[Commit]
) -> list[tuple[Commit, Point]]:
    """Points of other branches are left out."""
    place = {commit.hash: index for index, commit in enumerate(ancestry)}
    known = sorted((x for x in points if x.commit in place), key=lambda x: place[x.commit])
    return [(ancestry[place[point.commit]], point) for point in known]


def all_series(
    points: Sequence[Point], ancestry: Sequence[Commit], metric: str, backends: Collection[str] = ()
) -> Iterator[Series]:
    """A series holds the points whose workload is that of its latest."""
    name, tracks = METRICS[metric], dict[tuple[str, Benchmark], dict[Commit, Point]]()
    for commit, point in in_commit_order(points, ancestry):
        for measured, benchmark in point.measurements:
            if measured == name and point.is_of(benchmark, backends):
                tracks.setdefault((point.machine, benchmark), {})[commit] = point
    for (machine, benchmark), track in sorted(tracks.items()):
        versions = {commit: x.measurements[name, benchmark].version for commit, x in track.items()}
        commits = [commit for commit in track if versions[commit] == [*versions.values()][-1]]
        own = [track[commit] for commit in commits]
        samples = [_samples(point, own[-1], metric, benchmark) for point in own]
        levels = Track(samples)
        values = [point.measurements[name, benchmark].value for point in own]
        if metric == "step" and benchmark in own[-1].conditions:
            values = [math.exp(level.value) for level in levels.levels]
        slowings = [x.conditions.get(benchmark, ((), 1))[1] for x in own]
        rule = _Rule(benchmark.threads, slowings, len(tracks))
        steps = [
            Step(
                commits[start],
                commits[start - 1],
                ratio,
                differences(*(x.origin(benchmark.backend).versions for x in own[start - 1 :][:2])),
            )
            for start, ratio in (_jumps(values) if metric in COUNTS else _steps(levels, rule))
        ]
        processes, habits = min(x.processes for x in samples), own[-1].habits
        yield Series(
            machine, benchmark, commits, values, steps, processes, habits.get(benchmark.subject, ())
        )


def _samples(point: Point, latest: Point, metric: str, benchmark: Benchmark) -> Samples:
    """In the units of the series' latest point."""
    measurement = point.measurements[METRICS[metric], benchmark]
    conditions = point.conditions.get(benchmark)
    if metric == "step" and (conditions is None) != (benchmark not in latest.conditions):
        measurement = point.measurements.get((METRICS["raw-step"], benchmark), measurement)
    comparable = share_gauges(*(x.origin(benchmark.backend).versions for x in (point, latest)))
    gauges = conditions.gauges if conditions and comparable and metric in _GAUGED else ()
    return Samples(measurement.samples or [measurement.value], SAMPLES_A_PROCESS, gauges)


class _Rule(NamedTuple):
    threads: int
    slowings: Sequence[float]
    """By other programs, at each point."""
    series: int
    """How many are searched, each of which is a chance of a false alarm."""

    def margin(self, change: Evidence, before: slice, after: slice) -> float:
        """Over 1 if the change is both large enough and certain enough."""
        limit = math.log1p(THRESHOLD)
        if self.threads > 1:
            excuse = excuse_of(fmean(self.slowings[before]), fmean(self.slowings[after]))
            limit = math.log1p(LARGE_LOSS) + max(0, excuse * np.sign(change.value))
        low, high = change.bounds(1 - STORED_ALARM_RATE / 2 / self.series)
        return abs(change.value) / max(limit, (high - low) / 2)


def _jumps(counts: Sequence[float]) -> list[tuple[int, float]]:
    ratios = enumerate((new / old for old, new in itertools.pairwise(counts)), 1)
    return [(start, ratio) for start, ratio in ratios if abs(ratio - 1) > _LEAST_JUMP]


def _steps(track: Track, rule: _Rule) -> list[tuple[int, float]]:
    """The first point of each new level, with its ratio to the last.

    ASV and every large jump propose places. The weakest is dropped until the rest all hold.
    """
    logs = np.array([level.value for level in track.levels])
    proposed = {start for start, *_ in detect_steps(np.exp(logs - logs[0]).tolist())}
    proposed |= {int(x) + 1 for x in np.flatnonzero(abs(np.diff(logs)) > math.log1p(THRESHOLD))}
    edges = sorted({0, *proposed, len(logs)})

    @functools.cache
    def judged(first: int, middle: int, end: int) -> tuple[float, float]:
        spans = slice(first, middle), slice(middle, end)
        change = track.change(*spans)
        return rule.margin(change, *spans), math.exp(change.value)

    while True:
        found = {edges[k]: judged(*edges[k - 1 : k + 2]) for k in range(1, len(edges) - 1)}
        if not found or found[weakest := min(found, key=found.__getitem__)][0] > 1:
            return [(start, ratio) for start, (_, ratio) in found.items()]
        edges.remove(weakest)
