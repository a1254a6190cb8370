import importlib
import sys

import pytest

from locust_bench import backends
from locust_bench.extending import libraries
from tests.arrays.stand_in import StandIn

ADAPTER = "locust_bench.extending.libraries.cupy_arrays"


def _forget_libraries():
    sys.modules.pop(ADAPTER, None)
    libraries._opened.cache_clear()
    backends._placed.cache_clear()


@pytest.fixture
def cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", stand_in := StandIn())
    _forget_libraries()
    yield stand_in
    _forget_libraries()


@pytest.fixture(
    params=["cupy", *(pytest.param(x, marks=pytest.mark.slow) for x in ("jax", "torch"))]
)
def arrays(request):
    if request.param == "cupy":
        request.getfixturevalue("cupy")
    pytest.importorskip(request.param)
    return request.param


@pytest.fixture
def xp(arrays):
    """The library's functions."""
    return importlib.import_module("jax.numpy" if arrays == "jax" else arrays)
