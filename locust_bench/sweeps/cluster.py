"""Tasks on Dask distributed. Results come back to the client, so workers need no shared disk."""

import logging
import os
import queue
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

from distributed import Client, KilledWorker
from distributed.utils import silence_logging_cmgr

from locust_bench.backends import BACKENDS, find_backend
from locust_bench.errors import InputError, quoted
from locust_bench.notes import say
from locust_bench.sweeps.code import CodeVersions, differences, look_again
from locust_bench.sweeps.jobs import Task, TaskResult, TaskResults, perform
from locust_bench.sweeps.local_cluster import local_cluster
from locust_bench.system.machine import usable_cores

_GPU = {"GPU": 1}
_SECONDS_TO_CONNECT, _SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_NOTES = 10, 2, 300
_KEPT = "What had finished is kept: run the same command to go on."


def on_cluster(tasks: Sequence[Task], address: str | None, threads: int) -> TaskResults:
    """With no address, on workers started here. Dask gives a dead worker's tasks to the others."""
    backend = tasks[0].method.backend
    # Dask logs a traceback for each lost connection, which we report in one line.
    with silence_logging_cmgr(logging.CRITICAL), ExitStack() as stack:
        cluster = address or stack.enter_context(local_cluster(worker_options(backend, threads)))
        try:
            client = stack.enter_context(
                Client(cluster, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
            )
        except (OSError, ValueError):
            raise InputError(f"no Dask scheduler answers at {quoted(address)}") from None
        resources = _GPU if _uses_a_gpu(backend) else None
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        if resources and workers and not any("GPU" in each["resources"] for each in workers):
            raise InputError(
                "no worker has a GPU to itself. Start one for each, with --resources GPU=1."
            )
        code = tasks[0].code()
        # A worker that joins later is checked by each task, as these are again.
        for worker, fault in client.run(_check_code, tasks[0], code, on_error="return").items():
            if isinstance(fault, Exception):
                raise _refusal(fault, f"the worker at {worker}")
        futures = {
            client.submit(_perform, task, threads, code, pure=False, resources=resources): task
            for task in tasks
        }
        for future in _as_completed(list(futures), client, bool(resources)):
            yield futures.pop(future), _outcome(future)
            future.release()


def _as_completed(futures: list[Any], client: Any, need_gpus: bool) -> Iterator[Any]:
    """A batch system may take hours to start workers, so we wait, but not in silence."""
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left, note_due = len(futures), 0.0
    while left:
        try:
            yield done.get(timeout=_SECONDS_BETWEEN_LOOKS)
            left, note_due = left - 1, 0
        except queue.Empty:
            workers = client.scheduler_info(n_workers=-1)["workers"].values()
            able = any("GPU" in each["resources"] or not need_gpus for each in workers)
            if not able and time.monotonic() >= note_due:
                flags = " --resources GPU=1" * need_gpus
                say(
                    f"Waiting: the scheduler has no workers{' with a GPU' * need_gpus}. Start one "
                    f"with: dask worker {client.scheduler.address}{flags}"
                )
                note_due = time.monotonic() + _SECONDS_BETWEEN_NOTES


def _check_code(task: Task, expected: CodeVersions) -> None:
    look_again()
    _require(task, expected)


def _require(task: Task, expected: CodeVersions) -> None:
    if different := differences(task.code(), expected):
        raise InputError(f"it differs in {different}")


def _perform(task: Task, threads: int, code: CodeVersions) -> TaskResult:
    _require(task, code)
    return perform(task, threads)


def _refusal(fault: Exception, who: str) -> InputError:
    return InputError(
        f"{who} does not have this command's code: {str(fault).rstrip('.')}. Install the same on "
        f"every machine, and restart the workers. {_KEPT}"
    )


def worker_options(backend: str, threads: int) -> list[dict[str, Any]]:
    """One for each GPU, which is all that it sees; or as many as fill the cores."""
    if not _uses_a_gpu(backend):
        return [{} for _ in range(max(1, usable_cores() // threads))]
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    devices = visible.split(",") if visible else map(str, range(find_backend(backend).gpus))
    return [{"env": {"CUDA_VISIBLE_DEVICES": each}, "resources": _GPU} for each in devices]


def _uses_a_gpu(backend: str) -> bool:
    return backend in BACKENDS and bool(BACKENDS[backend].emulation)


def _outcome(future: Any) -> TaskResult:
    try:
        return future.result()
    except KilledWorker:
        return TaskResult({}, error="every worker that tried it died, perhaps for lack of memory")
    except (InputError, ImportError, AttributeError) as error:
        raise _refusal(error, "a worker") from None
    except Exception as error:
        raise InputError(f"the cluster failed ({type(error).__name__}: {error}). {_KEPT}") from None
