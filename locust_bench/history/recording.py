"""Validating and then benchmarking one commit, with the libraries of the present environment."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from locust_bench.backends import EMULATION_INSTALL, GPU_BACKENDS, backend_names, why_unavailable
from locust_bench.engine import Backend
from locust_bench.errors import InputError
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.history.counting import count, countable, to_count
from locust_bench.history.examining import Examiner, Selection, laid_out, usual_backends
from locust_bench.history.measuring import ROUNDS, Wanted, measure
from locust_bench.history.points import (
    COUNTS,
    METRICS,
    Measurement,
    Origin,
    Point,
    load_store,
    machine_name,
    read_point,
)
from locust_bench.history.series import in_commit_order
from locust_bench.history.storing import Draft, files_of, store
from locust_bench.models import MODELS, find_model
from locust_bench.output.formatting import footnote
from locust_bench.storage.files import writing
from locust_bench.storage.results import document
from locust_bench.system.machine import usable_cores
from locust_bench.timing.records import hardware_and_versions

__all__ = ["WAITING", "Outcome", "Recorder", "Selection"]

Report = Callable[[float, str], None]
"""Hears of each share of a commit's work as it is done, with a note."""
WAITING = "waiting for another history record in this repository"
_VALIDATING_SHARE = 0.3


@dataclass
class Outcome:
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
        self._backends = selection.backends or usual_backends(
            checkout, selection.device, bool(selection.own_models)
        )
        self._metrics = set(selection.metrics or METRICS)
        asked = selection.backends or GPU_BACKENDS * checkout.is_ours
        self._counted = countable(asked) if self._metrics & set(COUNTS) else []
        self._stamp = document("history", present)
        self.machine = machine_name(self._stamp["machine"])
        self.rows_were_validated = False
        """Whether the commit last recorded is new enough to validate what it times."""

    def path_of(self, commit: Commit) -> Path:
        return self._files(commit)[0]

    def record(self, commit: Commit) -> list[str]:
        """Store what validates, in place of what is there, and return what did not."""
        return self.add(commit, force=True).problems

    def add(
        self, commit: Commit, force: bool, report: Report = lambda share, note: None
    ) -> Outcome:
        """Store what the commit lacks of the selection, or with `force` all of it.

        Raises if nothing can be said at all.
        """
        with self._alone(report), laid_out(self._checkout, commit, self._selection.device) as code:
            earlier, draft = self._earlier(commit), self._draft(commit, force)
            known = {each.backend for point in earlier for each in point.measured}
            selection = dataclasses.replace(
                self._selection,
                backends=self._targets(earlier),
                optional=[name for name in self._selection.optional if name not in known],
            )
            examiner, before, outcome = Examiner(code, selection), repr(draft), Outcome()
            wanted = self._wanted(examiner, draft, force, outcome)
            self._note_losses(examiner, earlier, draft, outcome)
            if wanted:
                self._measure(examiner, wanted, earlier, draft, outcome, report)
            self._count(examiner, draft, force, outcome)
            if not (wanted or self._counted or outcome.kept or outcome.problems):
                raise InputError(
                    "none of those backends implements any of those models"
                    if self._metrics - set(COUNTS)
                    else f"counts are of {' and '.join(GPU_BACKENDS)}, and need {EMULATION_INSTALL}"
                )
            if repr(draft) != before:
                date = self._checkout.milliseconds(commit)
                store(draft, self._files(commit), commit.hash, date, self._stamp)
        return outcome

    @contextmanager
    def _alone(self, report: Report) -> Iterator[None]:
        """Two at once would spoil each other's timings, and might add to one file."""
        lock = FileLock(self._checkout.lock_file)
        with writing(self._checkout.lock_file):
            try:
                lock.acquire(timeout=0)
            except Timeout:
                report(0, WAITING)
                lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def _files(self, commit: Commit) -> tuple[Path, Path]:
        return files_of(self._checkout.results / self.machine, commit.short)

    def _earlier(self, commit: Commit) -> list[Point]:
        """This machine's points of the commit's ancestors, newest first."""
        ours = [x for x in load_store(self._checkout.results).points if x.machine == self.machine]
        return [x for _, x in in_commit_order(ours, self._checkout.ancestry(commit)[:-1])][::-1]

    def _draft(self, commit: Commit, force: bool) -> Draft:
        try:
            stored = next(filter(Path.exists, self._files(commit)), None)
            return Draft.of(read_point(stored)) if stored else Draft()
        except InputError as error:
            if force:
                return Draft()
            raise InputError(f"{error}. To replace it, add --force") from None

    def _targets(self, earlier: Sequence[Point]) -> list[str]:
        """Those to time.

        With no choice made, an installed backend that has just stopped loading is asked too. A GPU
        backend that has never run on this machine is only counted, unless a time was asked for.
        """
        last = {each.backend for point in earlier[:1] for each in point.measured}
        stopped = [] if self._selection.backends else [x for x in backend_names() if x in last]
        targets = list(dict.fromkeys([*self._backends, *stopped]))
        if self._selection.metrics:
            return targets if self._metrics - set(COUNTS) else []
        absent = (x for x in self._counted if why_unavailable(x, self._selection.device))
        only_counted = set(absent) - {x.backend for point in earlier for x in point.measured}
        return [each for each in targets if each not in only_counted]

    def _wanted(self, examiner: Examiner, draft: Draft, force: bool, outcome: Outcome) -> Wanted:
        chosen, wanted = self._metrics - set(COUNTS), {}
        chosen |= {"threaded-step"} if "step" in chosen else set()
        for benchmark, case in examiner.cases([1, usable_cores()]).items():
            if self._selection.sizes and case.n not in find_model(case.model).bench_sizes:
                continue
            names = {x for x in chosen if (x == "threaded-step") == (case.threads > 1)}
            keys = {
                x: (METRICS[x], benchmark.subject if x == "compile" else benchmark) for x in names
            }
            missing = {name for name, key in keys.items() if force or key not in draft.measurements}
            settled = benchmark in draft.skipped and not (force or self._selection.sizes)
            if missing and not settled:
                wanted[benchmark] = case, missing
            outcome.kept += bool(names and not missing)
        return wanted

    def _note_losses(
        self, examiner: Examiner, earlier: Sequence[Point], draft: Draft, outcome: Outcome
    ) -> None:
        """What an earlier commit ran and this one cannot is stored, for `check` to fail on."""
        chosen, with_figures = self._selection, {each.subject for _, each in draft.measurements}
        for target in (*examiner.offers, *examiner.unloadable):
            offer, reason = examiner.offers.get(target), examiner.unloadable.get(target)
            past = {
                each.subject
                for point in earlier
                for each in point.measured
                if point.is_of(each, [target])
                and each.model in (chosen.models or [each.model])
                and each.dtype in (chosen.dtypes or [each.dtype])
            }
            for subject in sorted(x for x in past if not offer or x.model not in offer.models):
                if subject not in with_figures:
                    draft.lost[subject] = reason or f"it no longer offers {subject.model}"
                    draft.origins.setdefault(subject.backend, Origin(target, "", {}))
                if offer:
                    outcome.problems.append(f"{subject} is no longer on offer")
            if reason:
                outcome.problems.append(reason)
                outcome.strangers |= {} if past else {target: reason}

    def _measure(
        self,
        examiner: Examiner,
        wanted: Wanted,
        earlier: Sequence[Point],
        draft: Draft,
        outcome: Outcome,
        report: Report,
    ) -> None:
        past = {each for point in earlier for each in point.measured}
        cases = examiner.affordable({k: case for k, (case, _) in wanted.items()}, past)
        share = _VALIDATING_SHARE / max(1, len(cases))
        examiner.prove(cases, usable_cores(), lambda count: report(share * count, "validating"))
        share = (1 - _VALIDATING_SHARE) / ROUNDS
        draft.forget_failures(wanted)
        measure(examiner, wanted, draft, lambda: report(share, "timing"))

        versions = hardware_and_versions(self._stamp["machine"])[1]
        for benchmark, (case, _) in wanted.items():
            gpu = str(examiner.offers[case.backend].gpu.get("name", ""))
            draft.origins[benchmark.backend] = Origin(case.backend, gpu, versions)
        for subject, reason in examiner.invalid.items():
            draft.reject(subject, reason)
            outcome.problems.append(f"{subject} {_as_a_failure(reason)}")
        for benchmark, reason in examiner.skipped.items():
            (draft.lost if benchmark in past else draft.skipped)[benchmark] = reason
            lines = outcome.problems if benchmark in past else outcome.notes
            lines.append(f"{benchmark} was not timed: {reason}")
        for subject in sorted(examiner.habits.keys() - examiner.invalid.keys()):
            draft.habits[subject] = examiner.habits[subject]
            outcome.notes.append(footnote(subject, examiner.habits[subject]))
        outcome.recorded = len(examiner.proofs)
        self.rows_were_validated = all(x.held_to_the_reference for x in examiner.proofs.values())

    def _count(self, examiner: Examiner, draft: Draft, force: bool, outcome: Outcome) -> None:
        names, known_invalid = [x for x in COUNTS if x in self._metrics], set(examiner.invalid)
        every = to_count(examiner, self._selection, self._counted)
        usual = [each for each in every if each.n in find_model(each.model).bench_sizes]
        stored = [x for x in usual if all((METRICS[k], x) in draft.measurements for k in names)]
        found = count(examiner, usual if force else [x for x in usual if x not in stored])
        for (name, benchmark), value in found.figures.items():
            if force and why_unavailable(benchmark.backend, self._selection.device):
                draft.invalid.pop(benchmark.subject, None)  # only timing clears a GPU's failure
            if name in names and benchmark.subject not in draft.invalid:
                version = examiner.suite(benchmark.model).version
                draft.measurements[METRICS[name], benchmark] = Measurement(value, [], version)
        for backend, toolkit in found.toolkits.items():
            origin = draft.origins.get(backend, Origin(backend, "", {}))
            versions = {**origin.versions, f"{backend} toolkit": toolkit}
            draft.origins[backend] = origin._replace(versions=versions)
        for subject in sorted(examiner.invalid.keys() - known_invalid):
            draft.reject(subject, reason := examiner.invalid[subject])
            outcome.problems.append(f"{subject} {_as_a_failure(reason)}")
        lines = outcome.problems if self._selection.backends else outcome.notes
        lines += [f"{name} was not counted: {reason}" for name, reason in found.refusals.items()]
        outcome.counted = len({benchmark for _, benchmark in found.figures})
        outcome.kept += len(set(stored) - set(examiner.cases([1]))) * (not force)


def _as_a_failure(reason: str) -> str:
    return reason if reason.startswith("failed") else f"failed validation: {reason}"
