"""What `--backend auto` stands for in a sweep or a reproduction."""

import dataclasses
from collections.abc import Sequence

from locust_bench.backends import AUTO, backend_names
from locust_bench.errors import InputError
from locust_bench.notes import say
from locust_bench.sweeps.cost import alike
from locust_bench.sweeps.dispatch import LOCAL, Where
from locust_bench.sweeps.jobs import Method, Task, first_runnable
from locust_bench.sweeps.store import Store
from locust_bench.system.machine import usable_cores
from locust_bench.timing.choosing import fastest_backend


def with_backend(tasks: Sequence[Task], store: Store, where: Where) -> Method:
    """The tasks' method, with one backend for them all in place of auto."""
    method = first_runnable(tasks).method
    if method.backend != AUTO:
        return method
    if where.scheduler not in (None, LOCAL):
        raise InputError(
            "--backend auto measures this machine, which says nothing of a cluster's workers. "
            "Run locust-bench bench on one of them, and name its winner."
        )
    if begun := _begun_with(tasks, store):
        say(f"{AUTO} keeps {begun.backend}, which ran the tasks that have finished.")
        return begun
    threads = where.threads or (1 if where.scheduler else usable_cores())
    work = {}
    for group in alike(tasks):
        typical, batch = group[len(group) // 2], max((x.replicates for x in group), key=len)
        setup = typical.job.setup(method.dtype)
        setup = dataclasses.replace(setup, replicates=range(len(batch)), threads=threads)
        work[setup] = sum(x.job.steps * len(x.replicates) for x in group) / len(batch)
    return dataclasses.replace(method, backend=fastest_backend(work, where.device))


def _begun_with(tasks: Sequence[Task], store: Store) -> Method | None:
    """Another backend would have to run the finished tasks again."""
    finished = {}
    for name in backend_names() if store.folder.exists() else ():
        method = dataclasses.replace(tasks[0].method, backend=name)
        outcomes = (store.outcome(dataclasses.replace(x, method=method)) for x in tasks)
        if count := sum(not each.error for each in outcomes):
            finished[method] = count
    return max(finished, key=finished.__getitem__, default=None)
