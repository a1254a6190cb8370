"""The newest recorded commit against what came before it, on one machine."""

import dataclasses
from collections.abc import Collection, Sequence
from typing import NamedTuple

from locust_bench.errors import InputError, quoted
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.counting import count_changes
from locust_bench.history.points import Point
from locust_bench.history.series import in_commit_order
from locust_bench.timing.records import Benchmark, Record, Timing, differences, share_gauges
from locust_bench.timing.regressions import Comparison, compare

_MOST_PAST_POINTS = 30
_ADVICE = "Run: locust-bench history record"


class Checked(NamedTuple):
    commit: Commit
    baselines: list[Commit]
    """Each benchmark has its own: the last commit at which it was timed."""
    comparison: Comparison
    is_head: bool


def check(
    checkout: Checkout,
    points: Sequence[Point],
    machine: str,
    threshold: float,
    raw: bool = False,
    against: str | None = None,
    backends: Collection[str] = (),
    first_ok: bool = False,
) -> Checked:
    """`backends` and `first_ok` are for gates, so they insist that HEAD itself is recorded."""
    ours = [point for point in points if point.machine == machine]
    if not (recorded := in_commit_order(ours, checkout.ancestry())):
        raise InputError(f"no commit of this branch is recorded on {machine}. {_ADVICE}")
    *earlier, (commit, point) = recorded
    is_head = checkout.has_the_code_of_head(commit)
    if not is_head and (backends or first_ok):
        raise InputError(f"HEAD is not recorded on {machine}. {_ADVICE}")
    new = _narrowed(point, backends)
    counts = {key: each.value for key, each in point.counts(backends).items()}
    judged = (*new.timings, *new.invalid, *new.lost, *(benchmark for _, benchmark in counts))
    for backend in backends:
        if not any(point.is_of(each, [backend]) for each in judged):
            raise InputError(f"{quoted(backend)} has no timings at HEAD on {machine}. {_ADVICE}")
    if against:
        earlier = in_commit_order(ours, checkout.ancestry(base := checkout.commits(against)[-1]))
        if not earlier or earlier[-1][0] != base:
            raise InputError(f"this needs {against} recorded on {machine}. {_ADVICE} {against}")

    records = [(each, x, _narrowed(x, backends)) for each, x in earlier]
    tracks = {each: _track(each, records, point, bool(against)) for each in new.timings}
    tracks = {benchmark: track for benchmark, track in tracks.items() if track}
    last_counted = {
        key: (each, x, old.value)
        for each, x in (earlier[-1:] if against else earlier)
        for key, old in x.counts(backends).items()
        if key in counts
    }
    if not (tracks or last_counted or new.invalid or new.lost or (first_ok and judged)):
        wanted = f"{against} and a commit" if against else "two commits"
        raise InputError(
            f"this needs {wanted} of this branch recorded on {machine}, with the steps of one "
            f"benchmark timed at both. {_ADVICE}"
        )
    depths = range(-max(map(len, tracks.values()), default=1), 0)
    *past, old = ({k: v[i].timing for k, v in tracks.items() if len(v) >= -i} for i in depths)
    dropped = {k: v for *_, x in records[-1:] for k, v in x.timings.items() if k not in new.timings}
    found = compare(
        Record({}, {}, dropped | old),
        dataclasses.replace(new, versions={}),
        threshold,
        raw,
        [Record({}, {}, timings) for timings in past],
    )
    for benchmark, track in tracks.items():
        before, after = (x.origin(benchmark.backend) for x in (track[-1].point, point))
        found.upgrades += differences(before.versions, after.versions)
        if before.gpu and before.gpu != after.gpu:
            found.warnings.append(
                f"{benchmark.backend} ran on {before.gpu}, and now on {after.gpu or 'no GPU'}"
            )
    old_counts = {key: value for key, (*_, value) in last_counted.items()}
    found.counts = count_changes(old_counts, counts, threshold)
    for (_, benchmark), (_, then, _) in last_counted.items():
        found.upgrades += differences(
            *(x.origin(benchmark.backend).versions for x in (then, point))
        )
    found.upgrades = list(dict.fromkeys(found.upgrades))
    found.warnings = list(dict.fromkeys(found.warnings))
    used = {track[-1].commit for track in tracks.values()}
    used |= {each for each, *_ in last_counted.values()}
    return Checked(commit, [each for each, _ in earlier if each in used], found, is_head)


class _Earlier(NamedTuple):
    commit: Commit
    point: Point
    timing: Timing


def _track(
    benchmark: Benchmark,
    records: Sequence[tuple[Commit, Point, Record]],
    newest: Point,
    must_be_the_last: bool,
) -> list[_Earlier]:
    """Its timings up to its baseline, under the baseline's versions."""
    found = [
        _Earlier(commit, point, record.timings[benchmark])
        for commit, point, record in records
        if benchmark in record.timings
    ]
    if not found or (must_be_the_last and found[-1].commit != records[-1][0]):
        return []
    versions = found[-1].point.origin(benchmark.backend).versions
    found = [x for x in found if x.point.origin(benchmark.backend).versions == versions]
    if not share_gauges(versions, newest.origin(benchmark.backend).versions):
        found = [
            x._replace(timing=dataclasses.replace(x.timing, gauges=(), steadied_gauges=()))
            for x in found
        ]
    return found[-_MOST_PAST_POINTS:]


def _narrowed(point: Point, backends: Collection[str]) -> Record:
    record = point.record()
    return dataclasses.replace(
        record,
        timings={k: v for k, v in record.timings.items() if point.is_of(k, backends)},
        invalid=[each for each in record.invalid if point.is_of(each, backends)],
        lost=[each for each in record.lost if point.is_of(each, backends)],
    )
