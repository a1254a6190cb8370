"""The libraries themselves say how many threads they had."""

import os
import subprocess
import sys

import pytest

from locust_bench.system.machine import usable_cores

pytestmark = [pytest.mark.slow, pytest.mark.skipif(usable_cores() < 2, reason="it has one core")]

SCRIPT = """
import os, {library}
import numpy as np
import locust_bench as lb
from locust_bench.impls.numpy_cpu.vicsek import step
from locust_bench.timing.rough_call import RoughCall
from locust_bench.timing.workloads import Workload

{definition}

class Mine(lb.StepBackend):
    models, seen = ("vicsek",), []

    def step(self, state, p, draws):
        self.seen.append(work())
        return step(state, p, draws)

for threads in (1, 2, 1):
    call = RoughCall(Workload("vicsek", 9, chosen_steps=2).on(Mine(), "float64", threads))
    call.turn()
    print(Mine.seen[-1])
print(RoughCall(Workload("vicsek", 9).on(Mine(), "float64", 2)).spreads())
"""
NUMBA = """
@numba.njit(parallel=True)
def used(ids):
    for k in numba.prange(len(ids)):
        ids[k] = numba.get_thread_id() + 1e-9 * np.sin(k)
    return round(ids.max()) + 1

def work():
    return used(np.zeros(1_000_000))
"""
TORCH = """
def work():
    torch.rand(600, 600).sin() @ torch.ones(600, 600)
    return torch.get_num_threads()
"""
JAX = """
def work():
    (jax.numpy.ones((600, 600)) @ jax.numpy.ones((600, 600))).block_until_ready()
    return max(len(os.sched_getaffinity(int(each))) for each in os.listdir("/proc/self/task"))
"""


@pytest.mark.parametrize(
    ("library", "definition"),
    [("numba", NUMBA), ("torch", TORCH), ("jax", JAX)],
    ids=["numba", "torch", "jax"],
)
def test_a_library_has_the_rows_threads_and_is_seen_to_use_them(library, definition):
    pytest.importorskip(library)
    if library == "jax" and sys.platform != "linux":
        pytest.skip("only Linux can bind it")
    script = SCRIPT.format(library=library, definition=definition)
    as_on_a_cluster = os.environ | {"OMP_NUM_THREADS": "1"}
    out = subprocess.check_output([sys.executable, "-c", script], text=True, env=as_on_a_cluster)
    assert out.split() == ["1", "2", "1", "True"]
