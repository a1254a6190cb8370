"""A Dask scheduler and its workers, as children of this process.

Dask's own `LocalCluster` is not used, since its workers act on a Ctrl-C themselves, it cannot be
interrupted as it starts, and it waits for running tasks as it closes. Dask is imported late, so
that a worker can first set the variables that NumPy and CUDA read as they load.
"""

import asyncio
import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError
from locust_bench.system.disks import scratch_folder
from locust_bench.system.processes import Child

_LOOPBACK = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0", "dashboard": False}
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
_SECONDS_BETWEEN_LOOKS = 0.5


@contextmanager
def local_cluster(workers: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Gives the scheduler's address, once a worker with each of those options has joined."""
    with scratch_folder() as scratch, ExitStack() as stack:

        def start(options: dict[str, Any] | None) -> Child:
            stack.callback((child := Child(_serve, scratch, options)).end)
            return child

        def send_to_scheduler(child: Child) -> None:
            with suppress(OSError):  # it has ended already
                child.connection.send(address)

        def replace_the_dead() -> None:
            while not closing.wait(_SECONDS_BETWEEN_LOOKS):
                for k, options in enumerate(workers):
                    if children[k].has_ended:
                        children[k] = start(options)
                        send_to_scheduler(children[k])

        scheduler, children = start(None), [start(options) for options in workers]
        address = _address_of(scheduler)
        for child in children:
            send_to_scheduler(child)
        for child in children:
            _address_of(child)
        # On a thread, since the caller may be waiting for a result that died with its worker.
        closing, keeper = threading.Event(), threading.Thread(target=replace_the_dead, daemon=True)
        try:
            keeper.start()
            yield address
        finally:
            closing.set()
            if keeper.is_alive():
                keeper.join()


def _address_of(child: Child) -> str:
    """Waits until it is ready."""
    try:
        return child.connection.recv()
    except (EOFError, OSError):
        raise InputError(f"Dask could not start: a process ended {child.how_it_ended()}") from None


def _serve(parent: Connection, scratch: Path, options: dict[str, Any] | None) -> None:
    """As a worker with those options, or with none as the scheduler."""
    own = (options or {}).pop("env", {}) | {"DASK_TEMPORARY_DIRECTORY": str(scratch)}
    os.environ.update(_ONE_THREAD | dict(os.environ) | own)
    from distributed import Scheduler, Worker

    # Every fault reaches the command, and these processes would also log each other's ending.
    for handler in logging.getLogger("distributed").handlers:
        handler.setLevel(logging.CRITICAL)

    async def serve() -> None:
        if options is None:
            server: Any = Scheduler(**_LOOPBACK)
        else:
            server = Worker(parent.recv(), nthreads=1, memory_limit=0, **_LOOPBACK, **options)
        async with server:
            parent.send(server.address)
            await server.finished()

    asyncio.run(serve())
