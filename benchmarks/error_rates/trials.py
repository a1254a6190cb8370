"""A user's repository with planted slowdowns, and measurements of it as the commands take them."""

import json
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from benchmarks.error_rates import planted
from locust_bench.history.asv_results import CommitResults
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.commit_run import CommitRun, laid_out
from locust_bench.history.measuring import measure
from locust_bench.models import MODELS
from locust_bench.system.machine import usable_cores
from locust_bench.timing import SIDE_BY_SIDE_THRESHOLD_PERCENT
from locust_bench.timing.pairs import Side, side_by_side
from locust_bench.timing.records import Benchmark, Selection

SIDE_BY_SIDE_SLOWDOWN, STORED_SLOWDOWN, THREADED_SLOWDOWN = 0.1, 0.2, 2
SUITE = [
    Benchmark(model.name, "unchanged", "float32", n)
    for model in MODELS.values()
    for n in model.bench_sizes[:2]
]
THREADED = [each._replace(threads=usable_cores()) for each in SUITE[1::2]]


def slowed(benchmark: Benchmark) -> Benchmark:
    return benchmark._replace(backend="slowed")


class Repository:
    """Each benchmark is validated once, and every later process checks the calls that it times."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        shutil.copy(planted.__file__, folder)
        self._git("init")
        self.base = self._commit(0, 0)
        self.slightly_slower = self._commit(SIDE_BY_SIDE_SLOWDOWN, SIDE_BY_SIDE_SLOWDOWN)
        self.slower = self._commit(STORED_SLOWDOWN, THREADED_SLOWDOWN)
        self._checkout = Checkout(folder)
        backends = ["planted:Unchanged", "planted:Slowed"]
        self._selection = Selection((), backends, ["float32"], (), ["step"])
        with laid_out(self._checkout, self.base, 0) as workers:
            run = CommitRun(workers, self._selection)
            every = run.workloads([1, usable_cores()])
            wanted = [*SUITE, *THREADED]
            both = (*wanted, *map(slowed, wanted))
            self._workloads = {each: run.lengthened(every[each]) for each in both}
            run.validate(self._workloads, usable_cores(), lambda _: None)
            if run.invalid or run.skipped:
                raise SystemExit(f"cannot time {run.invalid | run.skipped}")
            self._validated = run.validated

    def side_by_side(self, benchmarks: Sequence[Benchmark]) -> dict[Benchmark, str]:
        workloads = {each: self._workloads[each] for each in benchmarks}
        with ExitStack() as stack:
            commits = self.base, self.slightly_slower
            copies = [stack.enter_context(laid_out(self._checkout, each, 0)) for each in commits]
            sides = [Side(each.start, self._validated, each.start()) for each in copies]
            changes, _ = side_by_side(workloads, sides, SIDE_BY_SIDE_THRESHOLD_PERCENT / 100)
        return dict.fromkeys(benchmarks, "undecided") | {x.benchmark: x.verdict for x in changes}

    def record(self, commit: Commit, benchmarks: Sequence[Benchmark]) -> CommitResults:
        with laid_out(self._checkout, commit, 0) as workers:
            run, results = CommitRun(workers, Selection()), CommitResults(commit.hash)
            run.validated = dict(self._validated)
            wanted = {each: (self._workloads[each], {"step"}) for each in benchmarks}
            measure(run, wanted, results, lambda: None)
        return results

    def _commit(self, *shares: float) -> Commit:
        (self._folder / planted.SLOWDOWNS).write_text(json.dumps(shares))
        self._git("add", ".")
        identity = ["-c", "user.name=trial", "-c", "user.email=trial@example.invalid"]
        self._git(*identity, "-c", "commit.gpgsign=false", "commit", "-m", f"Slow by {shares}")
        return Checkout(self._folder).commit("HEAD")

    def _git(self, *arguments: str) -> None:
        subprocess.run(["git", *arguments], cwd=self._folder, check=True, capture_output=True)
