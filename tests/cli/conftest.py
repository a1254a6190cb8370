import sys
import types

import pytest

from locust_bench.backends import BACKENDS, Registration
from tests.wrong_backends import scaled


@pytest.fixture
def wrong_backend(monkeypatch):
    """Registers a backend named "wrong", whose vicsek has too long a radius."""
    module = types.ModuleType("a_wrong_backend")
    module.open_backend = lambda device: scaled("vicsek", "radius", 1.01)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(BACKENDS, "wrong", Registration(module.__name__, "", ""))
