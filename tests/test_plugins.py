import sys
from pathlib import Path

import pytest

from locust_bench.backends import available_backends
from locust_bench.extending import plugins
from locust_bench.testing import validation_test
from locust_bench.validation import subjects
from tests.wrong_backends import scaled

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture(autouse=True)
def _forgotten_afterwards(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    plugins.installed.cache_clear()


def test_the_example_is_validated_and_ranked_beside_ours(cli, parse, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    command = "bench vicsek --n 32 --steps 2 --samples 6 --dtype float32 --json -"
    status, out, _ = cli(f"{command} --backend my_backend:KdTree --backend numba")
    assert status == 0
    assert [(x["backend"], x["status"]) for x in parse(out)["results"]] == [
        ("kd-tree", "timed"),
        ("numba", "timed"),
    ]
    assert [x.model.name for x in subjects(backends=["my_backend:KdTree"])] == ["vicsek"] * 2


def test_an_entry_point_is_found_and_a_broken_one_harms_no_other(cli, tmp_path, monkeypatch):
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(
        "[locust_bench.backends]\nmine = my_backend:KdTree\nbroken = no_such_module:X"
    )
    sys.path += [str(tmp_path), str(EXAMPLES)]
    plugins.installed.cache_clear()
    assert ("mine" in available_backends(), "broken" in available_backends()) == (True, False)
    assert "no_such_module" in cli("backends")[1]
    assert "on mine float64" in cli("run vicsek --n 5 --steps 1 --backend mine")[1]


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("empty", "", "has no attribute 'B'"),
        ("plain", "class B: pass", "not a subclass of locust_bench.Backend"),
        ("typo", "class B(:", "SyntaxError"),
        ("impostor", "class B(StepBackend):\n name = 'numpy'\n step = print", "one of ours"),
        (
            "faulty",
            "class B(StepBackend):\n models = ['topaz']\n def step(*_): 1 / 0",
            "faulty.py, line 4: ZeroDivisionError",
        ),
    ],
)
def test_a_users_mistake_is_named(cli, tmp_path, monkeypatch, name, source, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"{name}.py").write_text(f"from locust_bench import StepBackend\n{source}")
    status, _, err = cli(f"run topaz --backend {name}:B")
    assert (status, message in err) == (2, True), err


test_the_helper_passes_a_right_backend = validation_test("numba", ["vicsek"], ["float32"])


def test_the_helper_fails_a_wrong_backend():
    test = validation_test(scaled("vicsek", "radius", 1.01), ["vicsek"], ["float64"])
    with pytest.raises(pytest.fail.Exception, match=r"lockstep, early and developed: .*agent"):
        test(*test.pytestmark[0].args[1])
