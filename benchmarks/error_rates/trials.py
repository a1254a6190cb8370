"""A user's repository with planted slowdowns, and measurements of it as the commands take them."""

import json
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from benchmarks.error_rates import planted
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.examining import Examiner, Selection, laid_out
from locust_bench.history.measuring import measure
from locust_bench.history.points import Point
from locust_bench.history.storing import Draft
from locust_bench.models import MODELS
from locust_bench.system.machine import usable_cores
from locust_bench.timing import SIDE_BY_SIDE_THRESHOLD_PERCENT
from locust_bench.timing.pairs import Outcome, Side, side_by_side
from locust_bench.timing.records import Benchmark
from locust_bench.timing.workers.worker import Worker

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
    """Each benchmark is validated once. Every later process must give the same bits."""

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
        with laid_out(self._checkout, self.base, 0) as code:
            examiner = Examiner(code, self._selection)
            every = examiner.cases([1, usable_cores()])
            wanted = [*SUITE, *THREADED]
            self._cases = {each: every[each] for each in (*wanted, *map(slowed, wanted))}
            examiner.prove(self._cases, usable_cores(), lambda _: None)
            if examiner.invalid or examiner.skipped:
                raise SystemExit(f"cannot time {examiner.invalid | examiner.skipped}")
            self._proofs = examiner.proofs

    def side_by_side(self, benchmarks: Sequence[Benchmark]) -> dict[Benchmark, Outcome]:
        proofs = {self._cases[each]: self._proofs[each] for each in benchmarks}
        with ExitStack() as stack:
            commits = self.base, self.slightly_slower
            codes = [stack.enter_context(laid_out(self._checkout, each, 0)) for each in commits]
            old, new = (Side(code, proofs, Worker(code)) for code in codes)
            outcomes = side_by_side(old, new, SIDE_BY_SIDE_THRESHOLD_PERCENT / 100)
        return {each: outcomes[self._cases[each]] for each in benchmarks}

    def record(self, commit: Commit, benchmarks: Sequence[Benchmark]) -> Point:
        with laid_out(self._checkout, commit, 0) as code:
            examiner, draft = Examiner(code, Selection((), (), (), (), ())), Draft()
            examiner.proofs = dict(self._proofs)
            wanted = {each: (self._cases[each], {"step"}) for each in benchmarks}
            measure(examiner, wanted, draft, lambda: None)
        return Point(Path(), "", commit.hash, {}, draft.measurements, draft.conditions)

    def _commit(self, *shares: float) -> Commit:
        (self._folder / planted.SLOWDOWNS).write_text(json.dumps(shares))
        self._git("add", ".")
        identity = ["-c", "user.name=trial", "-c", "user.email=trial@example.invalid"]
        self._git(*identity, "-c", "commit.gpgsign=false", "commit", "-m", f"Slow by {shares}")
        return Checkout(self._folder).commit("HEAD")

    def _git(self, *arguments: str) -> None:
        subprocess.run(["git", *arguments], cwd=self._folder, check=True, capture_output=True)
