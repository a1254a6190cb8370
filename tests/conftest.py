import pytest
from hypothesis import HealthCheck, settings

from locust_bench.cli import main
from locust_bench.models import MODELS
from locust_bench.planning import DTYPES

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(params=["numpy", "numba"])
def backend(request):
    return request.param


@pytest.fixture(params=DTYPES)
def dtype(request):
    return request.param


@pytest.fixture(params=list(MODELS))
def model(request):
    return request.param


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs a command line at 80 columns, and returns its status, stdout and stderr."""
    monkeypatch.setenv("COLUMNS", "80")

    def run(command, *more):
        status = main([*command.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run
