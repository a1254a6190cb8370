"""A competing load: a process for each core, which computes and fills the caches in bursts."""

import random
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from locust_bench.system.machine import usable_cores
from locust_bench.system.processes import Child


@contextmanager
def competing(wanted: bool) -> Iterator[None]:
    children = [Child(_compete) for _ in range(usable_cores() * wanted)]
    try:
        yield
    finally:
        for child in children:
            child.end()


def _compete(_: object) -> None:
    values = np.random.default_rng().random(1 << 21)
    tasks = (lambda: np.sort(values[: 1 << 16]), lambda: values * values, lambda: sum(range(10**5)))
    while True:
        task, end = random.choice(tasks), time.perf_counter() + random.uniform(0.2, 2)
        while time.perf_counter() < end:
            task()
        time.sleep(random.uniform(0, 0.5))
