"""Each benchmark's values along the commits, and the steps in them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asv.step_detect import detect_steps

from locust_bench.history.checkout import Commit
from locust_bench.history.points import METRICS, Point
from locust_bench.timing.regressions import THRESHOLD, Benchmark, differences

ENOUGH_POINTS = 10
"""With fewer, ASV's step detection is often wrong."""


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


def in_commit_order(
    points: Sequence[Point], ancestry: Sequence[Commit]
) -> list[tuple[Commit, Point]]:
    """Points of other branches are left out."""
    place = {commit.hash: index for index, commit in enumerate(ancestry)}
    known = sorted((x for x in points if x.commit in place), key=lambda x: place[x.commit])
    return [(ancestry[place[point.commit]], point) for point in known]


def all_series(
    points: Sequence[Point], ancestry: Sequence[Commit], metric: str
) -> Iterator[Series]:
    """A series holds the points whose workload is that of its latest."""
    name, tracks = METRICS[metric], dict[tuple[str, Benchmark], dict[Commit, Point]]()
    for commit, point in in_commit_order(points, ancestry):
        for measured, benchmark in point.measurements:
            if measured == name:
                tracks.setdefault((point.machine, benchmark), {})[commit] = point
    for (machine, benchmark), track in sorted(tracks.items()):
        found = {commit: point.measurements[name, benchmark] for commit, point in track.items()}
        latest = list(found.values())[-1].version
        commits = [commit for commit, each in found.items() if each.version == latest]
        values, steps = [found[commit].value for commit in commits], []
        levels = [(start, level) for start, _, level, *_ in detect_steps(values)]
        for (_, level), (start, next_level) in itertools.pairwise(levels):
            if abs(math.log(next_level / level)) > math.log1p(THRESHOLD):
                before, commit = commits[start - 1], commits[start]
                upgrades = differences(track[before].versions, track[commit].versions)
                steps.append(Step(commit, before, next_level / level, upgrades))
        yield Series(machine, benchmark, commits, values, steps)
