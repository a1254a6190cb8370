import json
import os
import signal
from pathlib import Path

import matplotlib
import platformdirs
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from locust_bench.backends import available_backends
from locust_bench.cli import main
from locust_bench.models import MODELS
from locust_bench.runs.setup import DTYPES
from locust_bench.system import compilers

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever of our modules are loaded, so the examples would
# depend on which tests had run before.
providers._get_local_constants = lambda: providers._local_constants
compilers.SECONDS_BEFORE_A_NOTE = 3600  # or stderr would depend on the caches and the load
os.environ["LOCUST_BENCH_TRACEBACK"] = "1"
# A shell starts background jobs with Ctrl-C ignored, and the tests that send one would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def _own_cache_folder(tmp_path_factory):
    """No test's measurements may reach the user's. Compiled kernels and fonts are still shared."""
    kernels = platformdirs.user_cache_path("locust-bench") / "gpu"
    os.environ.setdefault("LOCUST_BENCH_GPU_CACHE", str(kernels))
    os.environ.setdefault("MPLCONFIGDIR", matplotlib.get_cachedir())
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(params=available_backends())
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


KEYED_BY_THE_MODEL = (".params", "run.measures", "run.intervals", "run.final")


def _assert_keeps_shape(old, new, path):
    if old is None or new is None:
        return
    if isinstance(old, dict):
        for key in () if path.endswith(KEYED_BY_THE_MODEL) else old:
            assert key in new, f"{path}.{key} is gone"
            _assert_keeps_shape(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list):
        assert isinstance(new, list), path
        if old and new:
            _assert_keeps_shape(old[0], new[0], f"{path}[0]")
    else:
        assert isinstance(new, int | float if isinstance(old, int | float) else type(old)), path


@pytest.fixture
def parse():
    """Reads strict JSON, which must still have every field of each stored file of its kind."""

    def parse(text):
        content = json.loads(text, parse_constant=pytest.fail)
        stored = list((Path(__file__).parent / "formats").glob(f"{content['kind']}-*.json"))
        assert stored
        for path in stored:
            _assert_keeps_shape(json.loads(path.read_text()), content, content["kind"])
        return content

    return parse


APART = (
    "gpu/",
    "rules/",
    "test_end_to_end",
    "test_wrong_backends",
    "test_habits",
    "test_capacity",
    "test_diagnosis",
    "test_random_calls",
    "test_numba_compiling",
    "test_packaging",
    "test_drawn",
    "test_mutants",
    "test_releases",
    "test_commands",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that use the Numba kernels share a worker, so that each is compiled only once."""
    for item in items:
        if not any(part in item.nodeid for part in APART):
            item.add_marker(pytest.mark.xdist_group("numba"))
    # The longest must not be last.
    items.sort(key=lambda item: "test_end_to_end" not in item.nodeid)
