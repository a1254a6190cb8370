"""The newest recorded commit against what came before it, on one machine."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from locust_bench.errors import InputError, quoted
from locust_bench.history.asv_results import CommitResults
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.series import in_commit_order
from locust_bench.timing.records import Benchmark, Record, Timing, differences, share_calibration
from locust_bench.timing.regressions import Comparison, compare, count_changes

_MOST_PAST_COMMITS = 30
_ADVICE = "Run: locust-bench history record"


class Checked(NamedTuple):
    commit: Commit
    baselines: list[Commit]
    """Each benchmark has its own: the last commit at which it was timed."""
    comparison: Comparison
    is_head: bool


def check(
    checkout: Checkout,
    stored: Sequence[CommitResults],
    machine: str,
    threshold: float,
    raw: bool = False,
    against: str | None = None,
    backends: Collection[str] = (),
    first_ok: bool = False,
) -> Checked:
    """`backends` and `first_ok` are for gates, so they insist that HEAD itself is recorded."""
    ours = [each for each in stored if each.machine == machine]
    if not (recorded := in_commit_order(ours, checkout.ancestry())):
        raise InputError(f"no commit of this branch is recorded on {machine}. {_ADVICE}")
    *earlier, (commit, newest) = recorded
    is_head = checkout.has_the_code_of_head(commit)
    if not is_head and (backends or first_ok):
        raise InputError(f"HEAD is not recorded on {machine}. {_ADVICE}")
    new, counts = newest.record(backends), newest.counts(backends)
    judged = (*new.timings, *new.invalid, *new.lost, *(benchmark for _, benchmark in counts))
    for backend in backends:
        if not any(newest.is_of(each, [backend]) for each in judged):
            raise InputError(f"{quoted(backend)} has no timings at HEAD on {machine}. {_ADVICE}")
    before_those: list[tuple[Commit, CommitResults]] = []
    if against:
        earlier = in_commit_order(ours, checkout.ancestry(base := checkout.commits(against)[-1]))
        if not earlier or earlier[-1][0] != base:
            raise InputError(f"this needs {against} recorded on {machine}. {_ADVICE} {against}")
        earlier, before_those = earlier[-1:], earlier[:-1]

    # A benchmark's baseline is the last commit that has it, and the earlier ones show its wander.
    past = [(x, x.record(backends).timings) for _, x in (*before_those, *earlier)]
    timed_at = {
        k: x for x, timings in past[len(before_those) :] for k in timings if k in new.timings
    }
    counted_at = {key: x for _, x in earlier for key in x.counts(backends) if key in counts}
    if not (timed_at or counted_at or new.invalid or new.lost or (first_ok and judged)):
        wanted = f"{against} and a commit" if against else "two commits"
        raise InputError(
            f"this needs {wanted} of this branch recorded on {machine}, with the steps of one "
            f"benchmark timed at both. {_ADVICE}"
        )
    tracks = {k: _track(k, past, timed_at[k], newest) for k in new.timings if k in timed_at}
    dropped = {k: v for _, timings in past[-1:] for k, v in timings.items() if k not in new.timings}
    old = Record({}, {}, dropped | {benchmark: own.pop() for benchmark, own in tracks.items()})
    found = compare(old, new, threshold, raw, past=tracks)
    old_counts = {key: then.counts()[key] for key, then in counted_at.items()}
    found.counts = count_changes(old_counts, counts, threshold)

    baselines = [(each, timed_at[each]) for each in tracks]
    for benchmark, then in baselines:
        before, after = (x.origin(benchmark.backend).gpu for x in (then, newest))
        if before and before != after:
            found.warnings.append(
                f"{benchmark.backend} ran on {before}, and now on {after or 'no GPU'}"
            )
    baselines += [(benchmark, then) for (_, benchmark), then in counted_at.items()]
    for benchmark, then in baselines:
        found.upgrades += differences(
            *(x.origin(benchmark.backend).versions for x in (then, newest))
        )
    found.upgrades = list(dict.fromkeys(found.upgrades))
    found.warnings = list(dict.fromkeys(found.warnings))
    used = {then.commit for _, then in baselines}
    return Checked(commit, [each for each, _ in earlier if each.hash in used], found, is_head)


def _track(
    benchmark: Benchmark,
    past: Sequence[tuple[CommitResults, Mapping[Benchmark, Timing]]],
    baseline: CommitResults,
    newest: CommitResults,
) -> list[Timing]:
    """Its timings up to its baseline, under the baseline's versions."""
    versions = baseline.origin(benchmark.backend).versions
    found = [
        timings[benchmark]
        for then, timings in past
        if benchmark in timings and then.origin(benchmark.backend).versions == versions
    ]
    if not share_calibration(versions, newest.origin(benchmark.backend).versions):
        found = [each.uncalibrated() for each in found]
    return found[-_MOST_PAST_COMMITS:]
