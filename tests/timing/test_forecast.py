import pytest

from locust_bench.models import MODELS
from locust_bench.timing import forecast
from locust_bench.timing.workloads import Workload


@pytest.mark.parametrize(
    ("name", "cost"), [("vicsek", lambda n: 1e-5 * n), ("topaz", lambda n: 1e-8 * n * n)]
)
def test_a_large_step_is_foreseen_without_being_taken(name, cost, monkeypatch):
    tried = []

    class FakeTrial:
        def __init__(self, workload, _):
            tried.append(workload.n)
            self.rewind = lambda: cost(workload.n) * workload.replicates

    monkeypatch.setattr(forecast, "Trial", FakeTrial)
    seconds = forecast.seconds_per_step(Workload(MODELS[name], 10**6, replicates=3), None)
    assert seconds == pytest.approx(3 * cost(10**6))
    assert max(tried) < 10**4
