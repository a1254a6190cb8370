import pytest

from locust_bench.models import MODELS
from locust_bench.timing import forecast
from locust_bench.timing.workloads import Workload


@pytest.mark.parametrize(
    ("name", "backend", "cost"),
    [
        ("vicsek", "numba", lambda n: 1e-5 * n),
        ("topaz", "numba", lambda n: 1e-8 * n * n),
        ("topaz", "numba-tree", lambda n: 1e-5 * n),
    ],
)
def test_a_large_step_is_foreseen_without_being_taken(name, backend, cost, monkeypatch):
    tried = []

    class FakeCall:
        def __init__(self, workload):
            tried.append(workload.n)
            self.first_step = lambda: cost(workload.n) * workload.replicates

    monkeypatch.setattr(forecast, "ValidatedCall", FakeCall)
    seconds = forecast.seconds_per_step(
        Workload(MODELS[name], 10**6, replicates=3, backend=backend)
    )
    assert seconds == pytest.approx(3 * cost(10**6))
    assert max(tried) < 10**4
