import json
import sys
import types
from pathlib import Path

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


def _assert_keeps_shape(old, new, path):
    if old is None or new is None:
        return
    if isinstance(old, dict):
        for key in old if not path.endswith(".params") else ():  # those depend on the model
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
        stored = list((Path(__file__).parent.parent / "formats").glob(f"{content['kind']}-*.json"))
        assert stored
        for path in stored:
            _assert_keeps_shape(json.loads(path.read_text()), content, content["kind"])
        return content

    return parse
