import os

import pytest

from locust_bench.backends import find_backend
from locust_bench.validation import checks_of, subjects


def _missing(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(str(reason))


def require_emulation(backend):
    try:
        find_backend(backend, emulate=True).check_tools()
    except ImportError as reason:
        _missing(reason)


@pytest.fixture(params=["numba-cuda", "cupy"])
def emulated(request):
    """The name of a GPU backend whose emulation can run here."""
    require_emulation(request.param)
    return request.param


@pytest.fixture
def run_checks():
    """A backend's checks of one model, as they are made."""

    def run(backend, model, dtype, kinds):
        (subject,) = subjects([model], [backend], [dtype], emulate=True)
        for check in checks_of(subject, kinds):
            if check.source == "tools":
                _missing(check.detail)
            yield check

    return run


@pytest.fixture
def library():
    """Imports a GPU library that the emulation extra installs."""

    def load(name):
        try:
            return __import__(name, fromlist=["_"])
        except ImportError as reason:
            _missing(reason)

    return load
