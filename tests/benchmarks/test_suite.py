from benchmarks import suite
from locust_bench.models import MODELS
from locust_bench.timing.workers.serving import Server


def test_plain_asv_and_history_record_add_to_the_same_series(model):
    assert suite._version(MODELS[model]) == Server(None, 0).suite(model, []).version
