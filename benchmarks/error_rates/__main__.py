"""Usage: python -m benchmarks.error_rates REPORT [SIDE-BY-SIDE TRIALS] [STORED TRIALS]"""

import dataclasses
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import binomtest

from benchmarks.error_rates.load import competing
from benchmarks.error_rates.trials import SUITE, THREADED, Repository, slowed
from benchmarks.reporting import markdown_table, publish
from locust_bench.history.asv_results import SAMPLES_A_PROCESS, CommitResults
from locust_bench.history.checkout import Commit
from locust_bench.history.series import all_series
from locust_bench.models import MODELS
from locust_bench.timing.records import Benchmark, Record, Samples, Timing
from locust_bench.timing.regressions import compare
from locust_bench.timing.sampling import PROCESSES

_TRIALS_A_SERIES = 4
_BENCH_SAMPLES = 15


class Trial(NamedTuple):
    loaded: bool
    verdicts: Mapping[Benchmark, str]

    def any_unchanged_is(self, verdicts: Collection[str]) -> bool:
        return any(v in verdicts for k, v in self.verdicts.items() if k.backend == "unchanged")

    def caught(self, threaded: bool) -> list[bool]:
        planted = {k: v for k, v in self.verdicts.items() if k.backend == "slowed"}
        return [v == "slower" for k, v in planted.items() if (k.threads > 1) == threaded]


def side_by_side_trials(repository: Repository, count: int, threaded: bool) -> Iterator[Trial]:
    for number in range(count):
        print(f"side by side, trial {number + 1} of {count}", file=sys.stderr)
        among = THREADED if threaded else SUITE
        chosen = among[number // 2 % len(among)]
        with competing(loaded := number % 2 == 1):
            verdicts = repository.side_by_side([*([chosen] if threaded else SUITE), slowed(chosen)])
        yield Trial(loaded, verdicts)


def recorded_pairs(
    repository: Repository, count: int
) -> Iterator[tuple[bool, CommitResults, CommitResults]]:
    """The load falls on neither record, the new, the old, and both, in turn."""
    for number in range(count):
        print(f"stored, trial {number + 1} of {count}", file=sys.stderr)
        series, stored = number // _TRIALS_A_SERIES, []
        planted = [slowed(among[series % len(among)]) for among in (SUITE, THREADED)]
        for commit, loaded in ((repository.base, number & 2), (repository.slower, number & 1)):
            with competing(bool(loaded)):
                stored.append(repository.record(commit, [*SUITE, *THREADED, *planted]))
        yield number % 4 > 0, stored[0], stored[1]


def stored_trials(
    pairs: Sequence[tuple[bool, CommitResults, CommitResults]],
) -> dict[str, list[Trial]]:
    def judged(loaded: bool, old: Record, new: Record) -> Trial:
        return Trial(loaded, {x.benchmark: x.verdict for x in compare(old, new).changes})

    starts = range(0, len(pairs) - _TRIALS_A_SERIES + 1, _TRIALS_A_SERIES)
    series = [list(zip(*pairs[start:][:_TRIALS_A_SERIES], strict=True)) for start in starts]
    return {
        "`compare`": [judged(loaded, _as_bench(a), _as_bench(b)) for loaded, a, b in pairs],
        "`history check`": [judged(loaded, a.record(), b.record()) for loaded, a, b in pairs],
        "`history show`, 2 commits": [_shown(loaded, [a], [b]) for loaded, a, b in pairs],
        f"`history show`, {2 * _TRIALS_A_SERIES} commits": [
            _shown(True, a, b) for _, a, b in series
        ],
    }


def _as_bench(results: CommitResults) -> Record:
    """With only as many samples as `bench` takes: one from each process, or two from the first."""

    def fewer(values: Sequence[object]) -> list[Any]:
        shares = map(len, np.array_split(range(_BENCH_SAMPLES), PROCESSES))
        return [x for k, n in enumerate(shares) for x in values[k * SAMPLES_A_PROCESS :][:n]]

    def thinned(timing: Timing) -> Timing:
        clock, cpu = (
            Samples(fewer(x.seconds), _BENCH_SAMPLES / PROCESSES, fewer(x.calibrations))
            for x in (timing.clock, timing.cpu)
        )
        return timing._replace(clock=clock, cpu=cpu)

    return Record({}, {}, {key: thinned(x) for key, x in results.record().timings.items()})


def _shown(loaded: bool, before: Sequence[CommitResults], after: Sequence[CommitResults]) -> Trial:
    """Any step in unchanged code is an alarm, and a planted one must be put down to its commit."""
    stored = [dataclasses.replace(x, commit=str(k)) for k, x in enumerate([*before, *after])]
    commits, verdicts = [Commit(results.commit, "") for results in stored], {}
    for each in (
        x for metric in ("step", "threaded-step") for x in all_series(stored, commits, metric)
    ):
        right = [x for x in each.steps if x.commit == commits[len(before)] and x.ratio > 1]
        found = right if each.benchmark.backend == "slowed" else each.steps
        verdicts[each.benchmark] = "slower" if found else "same"
    return Trial(loaded, verdicts)


def seconds_for_each_model() -> list[list[str]]:
    rows = []
    for model in MODELS:
        row = [model]
        for options in (["--backend", "numba"], []):
            command = ["history", "compare", "HEAD", "HEAD", "--model", model, *options]
            began = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-P", "-m", "locust_bench", *command],
                capture_output=True,
                check=False,
            )
            status = f" (exit status {done.returncode})" * bool(done.returncode)
            row.append(f"{time.perf_counter() - began:.0f} s{status}")
        rows.append(row)
    return rows


def rows_of(gate: str, trials: Sequence[Trial]) -> Iterator[list[str]]:
    kinds = {"all": trials, "loaded": [each for each in trials if each.loaded]}
    for kind, own in kinds.items():
        if kind == "all" or len(own) < len(trials):
            yield [
                gate,
                kind,
                _rate([each.any_unchanged_is(["slower"]) for each in own]),
                _rate([each.any_unchanged_is(["undecided"]) for each in own]),
                *(_rate([x for each in own for x in each.caught(k)]) for k in (False, True)),
            ]


def _rate(events: Sequence[bool]) -> str:
    if not events:
        return ""
    low, high = binomtest(sum(events), len(events)).proportion_ci()
    return f"{sum(events)} of {len(events)} ({100 * low:.0f}–{high:.0%})"


_METHOD = """\
The suite has twelve benchmarks: the Numba kernels in float32, for every model at its two smaller
sizes. They are committed to a new repository as a user's backend. A trial also times a copy of one
benchmark, another each time, which a later commit makes really take longer. Every trial starts its
own processes, so the trials in a row of a table are independent. The competing load is one process
for each core, which computes or streams memory in bursts.

A false alarm is a trial in which any unchanged benchmark was called slower. An undecided slowdown
counts as missed. The brackets hold exact 95% intervals (Clopper and Pearson)."""
_SIDE_BY_SIDE = """\
## Side by side

The threshold is 5%, and the planted slowdown 10%. Every other trial has the load. A trial on
threads has only one of the larger benchmarks and its copy."""
_STORED = """\
## Stored results

The threshold is 10%, and the planted slowdown 20%. The six larger benchmarks are also timed on all
cores, where the planted copy takes three times as long. A trial is two records, and the load falls
on neither, on one or on both. The gates all judge the same records, `compare` with only as many
samples as `bench` takes. For `history show`, a step in either direction is a false alarm."""
_DURATION = """\
## Time for one model

This is the whole of `history compare HEAD HEAD --model MODEL`, with the kernels compiled."""
_HEADERS = ["Gate", "Trials", "False alarms", "Any undecided", "Caught", "Caught on threads"]


def main(side_by_side_count: int = 60, stored_count: int = 40) -> None:
    with tempfile.TemporaryDirectory() as folder:
        repository = Repository(Path(folder))
        durations = seconds_for_each_model()
        paired = {
            f"`history compare{options}`": list(
                side_by_side_trials(repository, count, bool(options))
            )
            for options, count in (("", side_by_side_count), (" --threads", 2 * len(THREADED)))
        }
        stored = stored_trials(list(recorded_pairs(repository, stored_count)))
    tables = [
        markdown_table([row for each in gates.items() for row in rows_of(*each)], _HEADERS)
        for gates in (paired, stored)
    ]
    timing = markdown_table(durations, ["Model", "`--backend numba`", "All backends"])
    sections = [_METHOD, _SIDE_BY_SIDE, tables[0], _STORED, tables[1], _DURATION, timing]
    publish("Error rates of the regression gates", "make error-rates", sections)


if __name__ == "__main__":
    main(*map(int, sys.argv[2:]))
