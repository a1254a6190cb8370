"""Programs written against an earlier release keep working."""

import importlib
import pickle
from pathlib import Path

import pytest

import locust_bench
from locust_bench._moved import MOVED

LINES = (Path(__file__).parent / "formats/names-1.txt").read_text().splitlines()[1:]

# The insides of the three emulators that one has replaced. They ran in processes of their own.
RETIRED = {
    "impls.cupy_cuda.shim": "ShimDevice",
    "impls.gpu.remote": "Handle RemoteArray RemoteDevice shared_device",
    "impls.gpu.worker": "Worker serve",
    "impls.numba_cuda.emulation": "simulated_gpu",
}


def test_every_released_name_can_still_be_imported():
    missing = []
    for module, *names in map(str.split, LINES):
        retired = RETIRED.get(module.removeprefix("locust_bench."), "").split()
        if not retired or names != retired:
            found = importlib.import_module(module)
            missing += [f"{module}.{x}" for x in names if not (hasattr(found, x) or x in retired)]
    assert not missing


@pytest.mark.parametrize("old", [name for name, homes in MOVED.items() if " " not in homes])
def test_a_moved_module_is_the_new_one_and_no_copy(old):
    new = importlib.import_module(f"locust_bench.{MOVED[old]}")
    assert importlib.import_module(f"locust_bench.{old}") is new
    assert new.__spec__.name == f"locust_bench.{MOVED[old]}"


def test_old_names_work_in_every_form(monkeypatch):
    from locust_bench import planning
    from locust_bench.cli import reproduce_text
    from locust_bench.commands import reproduce
    from locust_bench.impls.numba_cpu import vicsek
    from locust_bench.runs.parameters import ModelSettings

    assert locust_bench.planning is planning
    assert vicsek.AGENTS_PER_THREAD
    assert pickle.loads(b"clocust_bench.settings\nModelSettings\n.") is ModelSettings
    monkeypatch.setattr(reproduce_text, "require_valid", None)
    assert reproduce.require_valid is None
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("locust_bench.never_was")
