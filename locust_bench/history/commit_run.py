"""One version of the code: what its backends offer, and which benchmarks it does rightly."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import product
from pathlib import Path

from locust_bench.backends import (
    BACKENDS,
    GPU_BACKENDS,
    REFERENCE,
    available_backends,
    find_backend,
)
from locust_bench.errors import InputError, quoted
from locust_bench.extending import plugins
from locust_bench.formatting import duration
from locust_bench.history.asv_results import COUNTS
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.models import MODELS
from locust_bench.runs.setup import DTYPES
from locust_bench.system.disks import scratch_folder
from locust_bench.system.processes import at_once
from locust_bench.timing.records import Benchmark, Selection
from locust_bench.timing.workers.importing import Place
from locust_bench.timing.workers.messages import BackendError, BackendInfo, Suite, ValidatedDigest
from locust_bench.timing.workers.worker import Worker, Workers
from locust_bench.timing.workloads import Workload

VALIDATING_SHARE = 0.3
"""Of a commit's work, as progress is shown."""
_QUICK_CALL_SECONDS, _LONG_CALL_SECONDS, _LONGEST_CALL_SECONDS = 0.1, 0.2, 10
_UNFIT_FOR_A_NAME = re.compile(r"""[<>&"'/\\\x00-\x1f]|^$""")  # ASV makes files and pages of it


def chosen_backends(checkout: Checkout, selection: Selection) -> Sequence[str]:
    """By default all that run here, for our clone or for rules, or else the repository's own."""
    if selection.backends:
        return selection.backends
    if checkout.is_ours or selection.own_models:
        return available_backends(device=selection.device, specialists=True)
    roots = checkout.import_roots(checkout.root)
    tops = {k: re.split("[.:]", v)[0] for k, v in plugins.installed().items() if k not in BACKENDS}
    own = [k for k, top in tops.items() if any(_holds(root, top) for root in roots)]
    if not own:
        raise InputError(
            "name the backend that this repository holds: --backend module:Class. For rules of "
            "your own, give --model module:Class."
        )
    return own


def _holds(folder: Path, module: str) -> bool:
    return (folder / module).is_dir() or (folder / f"{module}.py").is_file()


def countable(backends: Iterable[str]) -> list[str]:
    """Those that are our GPU backends, if their emulation can run here."""
    found = []
    for name in (each for each in backends if each in GPU_BACKENDS):
        with suppress(ImportError):
            find_backend(name, emulate=True).check_tools()
            found.append(name)
    return found


@contextmanager
def laid_out(checkout: Checkout, commit: Commit | None, device: int | str) -> Iterator[Workers]:
    """Workers in a private copy of the commit, or of the working tree."""
    with scratch_folder() as scratch:
        tree = scratch.resolve() / "tree"
        checkout.export(commit, tree)
        folder = tree / checkout.folder.relative_to(checkout.root)
        folder.mkdir(parents=True, exist_ok=True)
        roots = [str(root) for root in checkout.import_roots(tree)]
        with Workers(Place(str(tree), str(folder), roots, str(checkout.root)), device) as workers:
            yield workers


class CommitRun:
    """Its worker is left running, for whoever times the benchmarks."""

    def __init__(self, workers: Workers, selection: Selection) -> None:
        self.workers, self.worker, self._selection = workers, workers.start(), selection
        self.backends: dict[str, BackendInfo] = {}
        self.unloadable: dict[str, str] = {}
        """With the reasons. Both are by the text that finds the backend."""
        self.invalid: dict[Benchmark, BackendError] = {}
        self.habits: dict[Benchmark, list[str]] = {}
        """Both by subject."""
        self.validated: dict[Benchmark, ValidatedDigest] = {}
        self.skipped: dict[Benchmark, str] = {}
        self.counts: dict[tuple[str, Benchmark], float] = {}
        self.toolkits: dict[str, str] = {}
        self.uncounted: dict[str, str] = {}
        """Why a backend could not be counted."""
        self._suites: dict[str, Suite] = {}
        for target in dict.fromkeys(selection.backends):
            self._load(target)

    def suite(self, model: str) -> Suite:
        if model not in self._suites:
            try:
                version, steps = self.worker.ask("suite", model, self._selection.sizes)
            except BackendError as error:
                raise InputError(f"it cannot set up {model}: {error}") from None
            self._suites[model] = Suite(version, {int(n): count for n, count in steps.items()})
        return self._suites[model]

    def workloads(self, threads: Sequence[int], asked: bool = False) -> dict[Benchmark, Workload]:
        """All that are chosen and on offer.

        A backend without threads gets one, unless it is a user's and the user `asked` for more.
        """
        chosen, found = self._selection, {}
        for target, backend in self.backends.items():
            dtypes = [x for x in chosen.dtypes or DTYPES if x in backend.dtypes]
            for model in (x for x in backend.models if x in (chosen.models or [x])):
                sizes = list(self.suite(model).steps.items())
                if target == REFERENCE and not chosen.sizes:
                    del sizes[1:]  # it takes minutes at the larger ones
                counts = threads if backend.threaded or (asked and target not in BACKENDS) else [1]
                for dtype, (n, steps), count in product(dtypes, sizes, counts):
                    workload = Workload(model, n, chosen_steps=steps).on(target, dtype, count)
                    found[Benchmark(model, backend.name, dtype, n, count)] = workload
        return found

    def affordable(
        self, workloads: Mapping[Benchmark, Workload], wanted: Collection[Benchmark] = ()
    ) -> dict[Benchmark, Workload]:
        """Without a slow backend's larger sizes, unless they were chosen or are `wanted`."""
        for each, workload in workloads.items():
            is_compiled = self.backends[str(workload.backend)].compiled
            if self._selection.sizes or each in wanted or is_compiled:
                continue
            # A fault is left for `validate` to report.
            with suppress(BackendError, InputError):
                larger = each.n > min(self.suite(each.model).steps)
                if (
                    larger
                    and (seconds := self.worker.ask("forecast", workload)) > _QUICK_CALL_SECONDS
                ):
                    self.skipped[each] = (
                        f"a call takes about {duration(seconds)}. To time it, give --n"
                    )
        return {each: workload for each, workload in workloads.items() if each not in self.skipped}

    def lengthened(self, workload: Workload) -> Workload:
        """For a user's backend, with enough steps to include the costs that come now and then."""
        with suppress(BackendError, InputError):  # which is left for `validate` to report
            if workload.backend not in BACKENDS:
                steps = self.worker.ask("long_enough", workload, _LONG_CALL_SECONDS)
                return workload.of_length(steps)
        return workload

    def validate(
        self, workloads: Mapping[Benchmark, Workload], processes: int, report: Callable[[int], None]
    ) -> None:
        """Each subject and then each of its workloads. Reports the number just done."""
        by_subject: dict[Benchmark, dict[Benchmark, Workload]] = {}
        for benchmark, workload in workloads.items():
            by_subject.setdefault(benchmark.subject, {})[benchmark] = workload
        waiting = iter(list(by_subject.items()))

        def work(worker: Worker) -> None:
            for subject, own in waiting:
                try:
                    self._validate(worker, subject, own)
                except BackendError as error:
                    self.note(subject, error)
                except InputError as refusal:
                    self.note(subject, BackendError(str(refusal)))
                report(len(own))

        with ExitStack() as stack:
            more = (
                closing(self.workers.start()) for _ in range(min(processes, len(by_subject)) - 1)
            )
            at_once(work, [self.worker, *map(stack.enter_context, more)])

    def to_count(self, backends: Collection[str]) -> list[Benchmark]:
        chosen = product(
            self._selection.models or MODELS, backends, self._selection.dtypes or DTYPES
        )
        return [Benchmark(*each, n) for each in chosen for n in self.suite(each[0]).steps]

    def count(self, benchmarks: Iterable[Benchmark]) -> None:
        """With the commit's own `profile`, which needs no GPU. A wrong step gets no counts."""
        for each in benchmarks:
            if each.backend in self.uncounted or each.subject in self.invalid:
                continue
            try:
                row = self.worker.ask("profile", *each[:4])
                self.toolkits[each.backend] = row["toolkit"]
                self.counts |= {(name, each): row[entry] for name, entry in COUNTS.items()}
            except BackendError as error:
                self.note(each, error)
                self.counts = {k: v for k, v in self.counts.items() if k[1].subject != each.subject}
            except InputError as refusal:
                self.uncounted[each.backend] = str(refusal)

    def note(self, benchmark: Benchmark, failure: Exception) -> None:
        """A backend that is wrong at one size is wrong, and loses its other sizes too."""
        if isinstance(failure, BackendError):
            self.invalid[benchmark.subject] = failure
            for each in [x for x in list(self.validated) if x.subject == benchmark.subject]:
                del self.validated[each]
        else:
            self.skipped[benchmark] = str(failure)
            self.validated.pop(benchmark, None)

    def _validate(
        self, worker: Worker, subject: Benchmark, workloads: Mapping[Benchmark, Workload]
    ) -> None:
        target = next(iter(workloads.values())).backend
        if habits := worker.ask("validate", subject.model, target, subject.dtype):
            self.habits[subject] = habits
        for benchmark, workload in workloads.items():
            try:
                if (seconds := worker.ask("forecast", workload)) > _LONGEST_CALL_SECONDS:
                    raise InputError(f"too slow to time, at about {duration(seconds)} a call")
                self.validated[benchmark] = worker.prepare(workload)
                worker.release(workload)
            except InputError as refusal:
                self.note(benchmark, refusal)

    def _load(self, target: str) -> None:
        optional = target in self._selection.optional
        try:
            if not (
                answer := self.worker.ask("describe", target, self._selection.own_models, optional)
            ):
                return
        except (BackendError, InputError) as error:
            self.unloadable[target] = str(error)
            return
        backend = BackendInfo(*answer)
        if _UNFIT_FOR_A_NAME.search(backend.name):
            raise InputError(
                f"a backend in a history cannot be named {quoted(backend.name)}: leave out quotes, "
                "slashes, <, > and &"
            )
        if any(each.name == backend.name for each in self.backends.values()):
            raise InputError(f"two of those backends have the same name, {quoted(backend.name)}")
        self.backends[target] = backend
