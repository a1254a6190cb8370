"""Running the tasks that are not yet stored, here or on a cluster."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

from locust_bench.backends import BACKENDS, find_backend
from locust_bench.errors import InputError, whole_number
from locust_bench.runs.setup import MOST_THREADS
from locust_bench.sweeps.code import code_of, look_again
from locust_bench.sweeps.jobs import Task, TaskResults, perform
from locust_bench.sweeps.store import Store

LOCAL = "local"


@dataclass(frozen=True)
class Where:
    """None of this changes a result."""

    scheduler: str | None = None
    threads: int | None = None
    device: int | str = 0

    def __post_init__(self) -> None:
        whole_number("threads", 1 if self.threads is None else self.threads, 1, MOST_THREADS)

    def check(self, backend: str) -> None:
        """A cluster's workers may have a GPU or a backend that this machine lacks."""
        look_again()
        code_of(backend)
        if self.scheduler in (None, LOCAL) or backend not in BACKENDS:
            find_backend(backend, device=self.device)


def pending(tasks: Sequence[Task], store: Store) -> list[Task]:
    """Those that failed are tried again. Equal tasks are done once."""
    return [task for task in {x.key: x for x in tasks}.values() if not store.has_finished(task)]


def complete(
    tasks: Sequence[Task],
    store: Store,
    where: Where,
    report: Callable[[Task], None] = lambda _: None,
) -> None:
    if not tasks:
        return
    spread = _on_dask if where.scheduler else _in_process
    with closing(spread(tasks, where)) as outcomes:
        for task, outcome in outcomes:
            store.put(task, outcome)
            report(task)


def _in_process(tasks: Sequence[Task], where: Where) -> TaskResults:
    for task in tasks:
        yield task, perform(task, where.threads, where.device)


def _on_dask(tasks: Sequence[Task], where: Where) -> TaskResults:
    try:
        from locust_bench.sweeps.cluster import on_cluster
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Try: pip install '.[dask]' in a checkout"
        ) from None
    return on_cluster(
        tasks, None if where.scheduler == LOCAL else where.scheduler, where.threads or 1
    )
