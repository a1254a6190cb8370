"""A commit's GPU counts, from its own `profile`. They need no GPU, and have no noise."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product

from locust_bench.backends import GPU_BACKENDS, find_backend
from locust_bench.errors import InputError
from locust_bench.history.examining import Examiner, Selection
from locust_bench.history.points import COUNTS
from locust_bench.models import MODELS
from locust_bench.runs.setup import DTYPES
from locust_bench.timing.evidence import Verdict
from locust_bench.timing.records import Benchmark
from locust_bench.timing.regressions import CountChange
from locust_bench.timing.workers.worker import BackendError

Figures = Mapping[tuple[str, Benchmark], float]
"""By the count's name and the benchmark."""


@dataclass
class Counted:
    figures: dict[tuple[str, Benchmark], float] = field(default_factory=dict)
    toolkits: dict[str, str] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)
    """Why a backend could not be counted."""


def countable(backends: Iterable[str]) -> list[str]:
    """Those that are our GPU backends, if their emulation can run here."""

    def has_tools(name: str) -> bool:
        try:
            find_backend(name, emulate=True).check_tools()
        except ImportError:
            return False
        return True

    return [name for name in backends if name in GPU_BACKENDS and has_tools(name)]


def to_count(
    examiner: Examiner, chosen: Selection, backends: Collection[str]
) -> Iterator[Benchmark]:
    for model, backend, dtype in product(
        chosen.models or MODELS, backends, chosen.dtypes or DTYPES
    ):
        yield from (Benchmark(model, backend, dtype, n) for n in examiner.suite(model).steps)


def count(examiner: Examiner, benchmarks: Iterable[Benchmark]) -> Counted:
    """A wrong step gets no counts. It is noted with the examiner, like any failed validation."""
    found = Counted()
    for each in benchmarks:
        if each.backend in found.refusals or each.subject in examiner.invalid:
            continue
        try:
            row = examiner.worker.profile(*each[:4])
            found.toolkits[each.backend] = row["toolkit"]
            found.figures |= {(name, each): row[entry] for name, entry in COUNTS.items()}
        except BackendError as error:
            examiner.reject(each.subject, str(error))
        except InputError as refusal:
            found.refusals[each.backend] = str(refusal)
    found.figures = {k: v for k, v in found.figures.items() if k[1].subject not in examiner.invalid}
    return found


def count_changes(old: Figures, new: Figures, threshold: float) -> list[CountChange]:
    def verdict(ratio: float) -> Verdict:
        return (
            "slower" if ratio > 1 + threshold else "faster" if 1 / ratio > 1 + threshold else "same"
        )

    shared = sorted((key for key in new if key in old), key=lambda key: key[1])
    return [CountChange(k[1], k[0], old[k], new[k], verdict(new[k] / old[k])) for k in shared]
