"""Validating and then benchmarking one commit, with the libraries of the present environment."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from locust_bench.backends import EMULATION_INSTALL, GPU_BACKENDS, backend_names, why_unavailable
from locust_bench.engine import Backend
from locust_bench.errors import InputError
from locust_bench.formatting import footnote
from locust_bench.history.asv_results import (
    COUNTS,
    METRICS,
    CommitResults,
    Measurement,
    Origin,
    machine_name,
    read_all,
    read_results,
)
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.commit_run import (
    VALIDATING_SHARE,
    CommitRun,
    chosen_backends,
    countable,
    laid_out,
)
from locust_bench.history.measuring import ROUNDS, Wanted, measure
from locust_bench.history.series import in_commit_order
from locust_bench.history.storing import files_of, store
from locust_bench.models import MODELS
from locust_bench.registry import find_model
from locust_bench.storage.files import writing
from locust_bench.storage.results import document
from locust_bench.system.machine import usable_cores
from locust_bench.timing.records import Benchmark, Selection, hardware_and_versions
from locust_bench.timing.workers.messages import BackendError
from locust_bench.timing.workloads import Workload

Report = Callable[[float, str], None]
"""Hears of each share of a commit's work as it is done, with a note."""


@dataclass
class RecordSummary:
    recorded: int = 0
    """The number of benchmarks that got new figures."""
    kept: int = 0
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    strangers: dict[str, str] = field(default_factory=dict)
    """The backends that did not load and have no past either, with the reasons."""
    counted: int = 0
    """The number of benchmarks that got new GPU counts."""


class Recorder:
    def __init__(
        self, checkout: Checkout, selection: Selection, present: Sequence[Backend]
    ) -> None:
        """`present` is every backend that runs here: a GPU is part of the machine, used or not."""
        models = map(find_model, selection.models or MODELS)
        sizes = sorted({size for model in models for size in model.bench_sizes})
        if strange := [size for size in selection.sizes if size not in sizes]:
            raise InputError(
                f"--n {strange[0]} is not among the suite's sizes: {', '.join(map(str, sizes))}"
            )
        self._checkout, self._selection = checkout, selection
        self._backends = chosen_backends(checkout, selection)
        self._metrics = set(selection.metrics or METRICS)
        asked = selection.backends or GPU_BACKENDS * checkout.is_ours
        self._counted = countable(asked) if self._metrics & set(COUNTS) else []
        self._stamp = document("history", present)
        self.machine = machine_name(self._stamp["machine"])
        self._on_this_machine: list[CommitResults] = []
        self.rows_were_validated = False
        """Whether the commit last recorded is new enough to validate what it times."""

    def add(
        self, commit: Commit, force: bool, report: Report, on_wait: Callable[[], None]
    ) -> RecordSummary:
        """Store what the commit lacks of the selection, or with `force` all of it.

        `on_wait` is called if another record must end first. Raises if nothing can be said at all.
        """
        with (
            self._alone(on_wait),
            laid_out(self._checkout, commit, self._selection.device) as workers,
        ):
            stored = read_all(self._checkout.results)[0]
            self._on_this_machine = [each for each in stored if each.machine == self.machine]
            earlier, results = self._earlier(commit), self._stored(commit, force)
            known = {each.backend for then in earlier for each in then.measured}
            selection = self._selection._replace(
                backends=self._targets(earlier),
                optional=[name for name in self._selection.optional if name not in known],
            )
            run, before, summary = CommitRun(workers, selection), repr(results), RecordSummary()
            wanted = self._wanted(run, results, force, summary)
            self._note_losses(run, earlier, results, summary)
            if wanted:
                self._measure(run, wanted, earlier, results, summary, report)
            self._count(run, results, force, summary)
            if not (wanted or self._counted or summary.kept or summary.problems):
                raise InputError(
                    "none of those backends implements any of those models"
                    if self._metrics - set(COUNTS)
                    else f"counts are of {' and '.join(GPU_BACKENDS)}, and need {EMULATION_INSTALL}"
                )
            if repr(results) != before:
                date = self._checkout.milliseconds(commit)
                store(results, self._files(commit), commit.hash, date, self._stamp)
        return summary

    @contextmanager
    def _alone(self, on_wait: Callable[[], None]) -> Iterator[None]:
        """Two at once would spoil each other's timings, and might add to one file."""
        lock = FileLock(self._checkout.lock_file)
        with writing(self._checkout.lock_file):
            try:
                lock.acquire(timeout=0)
            except Timeout:
                on_wait()
                lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _files(self, commit: Commit) -> tuple[Path, Path]:
        return files_of(self._checkout.results / self.machine, commit.short)

    def _earlier(self, commit: Commit) -> list[CommitResults]:
        """This machine's results of the commit's ancestors, newest first."""
        ancestors = self._checkout.ancestry(commit)[:-1]
        return [x for _, x in in_commit_order(self._on_this_machine, ancestors)][::-1]

    def _stored(self, commit: Commit, force: bool) -> CommitResults:
        try:
            stored = next(filter(Path.exists, self._files(commit)), None)
            return read_results(stored) if stored else CommitResults(commit.hash)
        except InputError as error:
            if force:
                return CommitResults(commit.hash)
            raise InputError(f"{error}. To replace it, add --force") from None

    def _targets(self, earlier: Sequence[CommitResults]) -> list[str]:
        """Those to time.

        With no choice made, an installed backend that has just stopped loading is asked too. A GPU
        backend that has never run on this machine is only counted, unless a time was asked for.
        """
        last = {each.backend for then in earlier[:1] for each in then.measured}
        stopped = [] if self._selection.backends else [x for x in backend_names() if x in last]
        targets = list(dict.fromkeys([*self._backends, *stopped]))
        if self._selection.metrics:
            return targets if self._metrics - set(COUNTS) else []
        absent = (x for x in self._counted if why_unavailable(x, self._selection.device))
        only_counted = set(absent) - {x.backend for then in earlier for x in then.measured}
        return [each for each in targets if each not in only_counted]

    def _wanted(
        self, run: CommitRun, results: CommitResults, force: bool, summary: RecordSummary
    ) -> Wanted:
        chosen, wanted = self._metrics - set(COUNTS), {}
        chosen |= {"threaded-step"} if "step" in chosen else set()
        for benchmark, workload in run.workloads([1, usable_cores()]).items():
            if self._selection.sizes and workload.n not in find_model(benchmark.model).bench_sizes:
                continue
            names = {x for x in chosen if (x == "threaded-step") == (workload.threads > 1)}
            names -= {"memory"} if run.backends[str(workload.backend)].hides_memory else set()
            keys = {
                x: (METRICS[x], benchmark.subject if x == "compile" else benchmark) for x in names
            }
            missing = {
                name for name, key in keys.items() if force or key not in results.measurements
            }
            settled = benchmark in results.skipped and not (force or self._selection.sizes)
            if missing and not settled:
                wanted[benchmark] = workload, missing
            summary.kept += bool(names and not missing)
        return wanted

    def _note_losses(
        self,
        run: CommitRun,
        earlier: Sequence[CommitResults],
        results: CommitResults,
        summary: RecordSummary,
    ) -> None:
        """What an earlier commit ran and this one cannot is stored, for `check` to fail on."""
        with_figures = {each.subject for _, each in results.measurements}
        for target in (*run.backends, *run.unloadable):
            info, reason = run.backends.get(target), run.unloadable.get(target)
            past = {
                each.subject
                for then in earlier
                for each in then.measured
                if then.is_of(each, [target]) and self._selection.covers(each)
            }
            for subject in sorted(x for x in past if not info or x.model not in info.models):
                if subject not in with_figures:
                    results.lost[subject] = reason or f"it no longer offers {subject.model}"
                    results.origins.setdefault(subject.backend, Origin(target, "", {}))
                if info:
                    summary.problems.append(f"{subject} is no longer on offer")
            if reason:
                summary.problems.append(reason)
                summary.strangers |= {} if past else {target: reason}

    def _measure(
        self,
        run: CommitRun,
        wanted: Wanted,
        earlier: Sequence[CommitResults],
        results: CommitResults,
        summary: RecordSummary,
        report: Report,
    ) -> None:
        past = {each for then in earlier for each in then.measured}
        workloads = run.affordable({k: workload for k, (workload, _) in wanted.items()}, past)
        for each, usual in workloads.items():
            workloads[each] = workload = self._as_in_its_series(run, each, usual)
            results.steps |= {each: workload.steps} if workload.steps != usual.steps else {}
        wanted = {k: (workloads.get(k, usual), names) for k, (usual, names) in wanted.items()}
        share = VALIDATING_SHARE / max(1, len(workloads))
        run.validate(workloads, usable_cores(), lambda count: report(share * count, "validating"))
        share = (1 - VALIDATING_SHARE) / ROUNDS
        for benchmark in wanted:
            results.forget_failures(benchmark)
        measure(run, wanted, results, lambda: report(share, "timing"))

        versions = hardware_and_versions(self._stamp["machine"])[1]
        for benchmark, (workload, _) in wanted.items():
            info = run.backends[target := str(workload.backend)]
            gpu = str(info.gpu.get("name", ""))
            results.origins[benchmark.backend] = Origin(target, gpu, versions | info.libraries)
        _reject(run.invalid, results, summary)
        for benchmark, reason in run.skipped.items():
            (results.lost if benchmark in past else results.skipped)[benchmark] = reason
            lines = summary.problems if benchmark in past else summary.notes
            lines.append(f"{benchmark} was not timed: {reason}")
        for subject in sorted(run.habits.keys() - run.invalid.keys()):
            results.habits[subject] = run.habits[subject]
            summary.notes.append(footnote(subject, run.habits[subject]))
        summary.recorded = len(run.validated)
        self.rows_were_validated = all(x.held_to_the_reference for x in run.validated.values())

    def _as_in_its_series(self, run: CommitRun, benchmark: Benchmark, usual: Workload) -> Workload:
        """The first record of a benchmark chooses the length of its calls, and the rest keep it."""
        for results in self._on_this_machine:
            if benchmark in results.measured:
                return usual.of_length(results.steps.get(benchmark, usual.steps))
        return run.lengthened(usual)

    def _count(
        self, run: CommitRun, results: CommitResults, force: bool, summary: RecordSummary
    ) -> None:
        names, known_invalid = [x for x in COUNTS if x in self._metrics], set(run.invalid)
        every = run.to_count(self._counted)
        usual = [each for each in every if each.n in find_model(each.model).bench_sizes]
        stored = [x for x in usual if all((METRICS[k], x) in results.measurements for k in names)]
        run.count(usual if force else [x for x in usual if x not in stored])
        for (name, benchmark), value in run.counts.items():
            if force and why_unavailable(benchmark.backend, self._selection.device):
                results.invalid.pop(benchmark.subject, None)  # only timing clears a GPU's failure
            if name in names and benchmark.subject not in results.invalid:
                version = run.suite(benchmark.model).version
                results.measurements[METRICS[name], benchmark] = Measurement(value, [], version)
        for backend, toolkit in run.toolkits.items():
            origin = results.origins.get(backend, Origin(backend, "", {}))
            versions = {**origin.versions, f"{backend} toolkit": toolkit}
            results.origins[backend] = origin._replace(versions=versions)
        wrong = sorted(run.invalid.keys() - known_invalid)
        _reject({each: run.invalid[each] for each in wrong}, results, summary)
        lines = summary.problems if self._selection.backends else summary.notes
        lines += [f"{name} was not counted: {reason}" for name, reason in run.uncounted.items()]
        summary.counted = len({benchmark for _, benchmark in run.counts})
        summary.kept += len(set(stored) - set(run.workloads([1]))) * (not force)


def _reject(
    wrong: Mapping[Benchmark, BackendError], results: CommitResults, summary: RecordSummary
) -> None:
    for subject, error in wrong.items():
        results.reject(subject, str(error))
        summary.problems.append(
            f"{subject} {'failed validation: ' * (not error.from_a_check)}{error}"
        )
