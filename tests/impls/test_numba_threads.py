"""An engine decides for itself how many threads to wake, so these tests also count them."""

import pytest

from locust_bench import Simulation
from locust_bench.impls import numba_cpu
from locust_bench.impls.numba_cpu.threads import run_together
from locust_bench.models import MODELS
from locust_bench.validation import subjects
from locust_bench.validation.analytic.reproducibility import reproducibility
from tests.states import assert_same_state


@pytest.fixture
def woken(monkeypatch):
    """The number of threads in each call to a kernel."""
    counts = []

    def counting(work, calls):
        counts.append(len(calls))
        return run_together(work, calls)

    monkeypatch.setattr(numba_cpu, "run_together", counting)
    return counts


@pytest.mark.parametrize("threads", [2, 3, 7])
@pytest.mark.parametrize("replicates", [1, 3])
def test_any_number_of_threads_gives_the_same_bits(model, threads, replicates, woken):
    n = MODELS[model].bench_sizes[1] * 3 // replicates + 5
    size = {"n": n, "replicates": replicates, "params": MODELS[model].at_fixed_density(n)}
    runs = [Simulation(model, dtype="float32", threads=k, **size) for k in (1, threads)]
    for run in runs:
        run.stride = 12
        run.step(12)
    assert_same_state(*(run.state() for run in runs))
    assert woken[0] == 1
    assert woken[1] >= min(threads, 6)


def test_validation_really_shares_a_swarm_between_two_threads(model, woken):
    (subject,) = subjects([model], ["numba"], ["float32"])
    assert list(reproducibility(subject))[-1].name == "one thread or two"
    assert woken[-2:] == [1, 2]


def test_a_small_step_wakes_no_thread(model, woken):
    Simulation(model, n=MODELS[model].bench_sizes[0], replicates=2, threads=2).step()
    assert woken == [1]
