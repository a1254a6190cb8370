"""One version of the code: what its backends offer, and which benchmarks it does rightly."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from locust_bench.backends import BACKENDS, REFERENCE, available_backends, backend_names
from locust_bench.errors import InputError, quoted, unknown, whole_number
from locust_bench.extending import plugins
from locust_bench.history.checkout import Checkout, Commit
from locust_bench.models import MODELS, find_model
from locust_bench.output.formatting import duration
from locust_bench.runs.setup import DTYPES, find_dtype
from locust_bench.system.disks import scratch_folder
from locust_bench.system.processes import at_once
from locust_bench.timing.records import Benchmark
from locust_bench.timing.workers.messages import Case, Offer, Place, Proof, Suite
from locust_bench.timing.workers.worker import BackendError, Code, Worker

_QUICK_CALL_SECONDS, _LONGEST_CALL_SECONDS = 0.1, 10
_UNFIT_FOR_A_NAME = re.compile(r"""[<>&"'/\\\x00-\x1f]|^$""")  # ASV makes files and pages of it


@dataclass(frozen=True)
class Selection:
    """An empty choice means all."""

    models: Sequence[str]
    backends: Sequence[str]
    """As `--backend` takes them."""
    dtypes: Sequence[str]
    sizes: Sequence[int]
    metrics: Sequence[str]
    device: int = 0
    optional: Sequence[str] = ()
    """Backends that nobody asked for, and that a commit may be too old to have."""

    def __post_init__(self) -> None:
        for model in self.models:
            find_model(model)
        for dtype in self.dtypes:
            find_dtype(dtype)
        for name in (x for x in self.backends if ":" not in x and x not in backend_names()):
            raise unknown("there is no backend", name, backend_names(), "locust-bench backends")
        whole_number("device", self.device, 0, 1024)

    @property
    def own_models(self) -> list[str]:
        return [name for name in self.models if name not in MODELS]


def usual_backends(checkout: Checkout, device: int, for_rules: bool = False) -> list[str]:
    """All that run here, for our clone or for rules. Otherwise those that the repository holds."""
    if checkout.is_ours or for_rules:
        return available_backends(device=device, specialists=True)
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


@contextmanager
def laid_out(checkout: Checkout, commit: Commit | None, device: int) -> Iterator[Code]:
    """A private copy of the commit, or of the working tree."""
    with scratch_folder() as scratch:
        tree = scratch.resolve() / "tree"
        checkout.export(commit, tree)
        (folder := tree / checkout.folder.relative_to(checkout.root)).mkdir(
            parents=True, exist_ok=True
        )
        roots = [str(root) for root in checkout.import_roots(tree)]
        with Code(Place(str(tree), str(folder), roots, str(checkout.root)), device) as code:
            yield code


class Examiner:
    """Its worker is left running, for whoever times the benchmarks."""

    def __init__(self, code: Code, selection: Selection) -> None:
        self.code, self._selection = code, selection
        self.worker = Worker(code)
        self.offers: dict[str, Offer] = {}
        self.unloadable: dict[str, str] = {}
        """With the reasons. Both are by the text that finds the backend."""
        self.proofs: dict[Benchmark, Proof] = {}
        self.invalid: dict[Benchmark, str] = {}
        self.habits: dict[Benchmark, list[str]] = {}
        """Both by subject."""
        self.skipped: dict[Benchmark, str] = {}
        self._suites: dict[str, Suite] = {}
        for target in dict.fromkeys(selection.backends):
            self._load(target)

    def suite(self, model: str) -> Suite:
        if model not in self._suites:
            try:
                self._suites[model] = self.worker.suite(model, self._selection.sizes)
            except BackendError as error:
                raise InputError(f"it cannot set up {model}: {error}") from None
        return self._suites[model]

    def cases(self, threads: Sequence[int]) -> dict[Benchmark, Case]:
        """All that are chosen and on offer. A backend without threads gets one."""
        chosen, found = self._selection, {}
        dtypes = dict.fromkeys(find_dtype(each).name for each in chosen.dtypes or DTYPES)
        for target, offer in self.offers.items():
            for model in (x for x in offer.models if x in (chosen.models or [x])):
                sizes = list(self.suite(model).steps.items())
                if target == REFERENCE and not chosen.sizes:
                    del sizes[1:]  # it takes minutes at the larger ones
                offered = (dtype for dtype in dtypes if dtype in offer.dtypes)
                for dtype, (n, steps), count in product(offered, sizes, threads):
                    case = Case(
                        model, target, dtype, n, count if offer.threaded else 1, steps=steps
                    )
                    found[Benchmark(model, offer.name, dtype, n, case.threads)] = case
        return found

    def affordable(
        self, cases: Mapping[Benchmark, Case], wanted: Collection[Benchmark] = ()
    ) -> dict[Benchmark, Case]:
        """Without a slow backend's larger sizes, unless they were chosen or are `wanted`."""
        for benchmark, case in cases.items():
            if self._selection.sizes or benchmark in wanted or self.offers[case.backend].compiled:
                continue
            # A fault is left for `prove` to report.
            with suppress(BackendError, InputError):
                larger = case.n > min(self.suite(case.model).steps)
                if larger and (seconds := self.worker.forecast(case)) > _QUICK_CALL_SECONDS:
                    reason = f"a call takes about {duration(seconds)}. To time it, give --n"
                    self.skipped[benchmark] = reason
        return {each: case for each, case in cases.items() if each not in self.skipped}

    def prove(
        self, cases: Mapping[Benchmark, Case], processes: int, report: Callable[[int], None]
    ) -> None:
        """Validate each subject and then each of its cases. Reports the number just done."""
        by_subject: dict[Benchmark, dict[Benchmark, Case]] = {}
        for benchmark, case in cases.items():
            by_subject.setdefault(benchmark.subject, {})[benchmark] = case
        waiting = iter(list(by_subject.items()))

        def work(worker: Worker) -> None:
            for subject, own in waiting:
                try:
                    self._prove(worker, own)
                except (BackendError, InputError) as error:
                    self.reject(subject, str(error))
                report(len(own))

        with ExitStack() as stack:
            helpers = (Worker(self.code) for _ in range(min(processes, len(by_subject)) - 1))
            at_once(work, [self.worker, *map(stack.enter_context, helpers)])

    def reject(self, subject: Benchmark, reason: str) -> None:
        """A backend that is wrong at one size is wrong, and loses its other sizes too."""
        self.invalid[subject] = reason
        for each in [x for x in list(self.proofs) if x.subject == subject]:
            del self.proofs[each]

    def note(self, benchmark: Benchmark, failure: BackendError | InputError) -> None:
        if isinstance(failure, BackendError):
            self.reject(benchmark.subject, str(failure))
        else:
            self.skipped[benchmark] = str(failure)
            self.proofs.pop(benchmark, None)

    def _prove(self, worker: Worker, cases: Mapping[Benchmark, Case]) -> None:
        model, target, dtype, *_ = next(iter(cases.values()))
        if habits := worker.validate(model, target, dtype):
            self.habits[next(iter(cases)).subject] = habits
        for benchmark, case in cases.items():
            try:
                if (seconds := worker.forecast(case)) > _LONGEST_CALL_SECONDS:
                    raise InputError(f"too slow to time, at about {duration(seconds)} a call")
                self.proofs[benchmark] = worker.prepare(case)
                worker.release(case)
            except InputError as refusal:
                self.note(benchmark, refusal)

    def _load(self, target: str) -> None:
        try:
            offer = self.worker.offer(target, self._selection.own_models)
        except (BackendError, InputError) as error:
            if not (target in self._selection.optional and "there is no backend" in str(error)):
                self.unloadable[target] = str(error)
            return
        if _UNFIT_FOR_A_NAME.search(offer.name):
            raise InputError(
                f"a backend in a history cannot be named {quoted(offer.name)}: leave out quotes, "
                "slashes, <, > and &"
            )
        if any(each.name == offer.name for each in self.offers.values()):
            raise InputError(f"two of those backends have the same name, {quoted(offer.name)}")
        self.offers[target] = offer
