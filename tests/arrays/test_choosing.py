"""Choosing the library and the device. No real GPU takes part."""

import importlib
import pickle
import subprocess
import sys
from dataclasses import dataclass, field

import pytest

import locust_bench as lb
from locust_bench import StepBackend, backends
from locust_bench.backends import find_backend, why_unavailable

HERE = "tests.arrays.test_choosing"


class Still(StepBackend):
    models = ("vicsek",)
    arrays = "cupy"

    def step(self, state, p, draws):
        self.stepped_on = sys.modules["cupy"].current
        return state


class Elsewhere(Still):
    device = "cuda:7"


class Misspelt(Still):
    arrays = "pytorch"


@dataclass
class WithSettings(Still):
    arrays: dict = field(default_factory=dict)
    gain: int = 2


def test_a_class_may_have_attributes_of_its_own_with_those_names():
    class Released(StepBackend):
        models, device = ("vicsek",), "my own"

        def __init__(self):
            if not hasattr(self, "arrays"):
                self.arrays = {}

        def step(self, state, p, draws):
            self.arrays["seed"] = draws.seed
            return state

    lb.Simulation("vicsek", backend=(mine := Released()), seed=2**40, device=1).step()
    assert (mine.arrays, mine.device) == ({"seed": 2**40}, "my own")
    assert (mine.threaded, Released.threaded, mine.hardware()) == (False, False, {})
    mine.threaded = True
    assert mine.threaded


@pytest.mark.parametrize("command", ["run vicsek", "validate", "bench vicsek"])
@pytest.mark.parametrize(
    ("choice", "said"),
    [
        ("Misspelt", 'arrays cannot be "pytorch". Try: arrays = "jax" or "torch"'),
        ("Elsewhere", 'cupy has no device "cuda:7" here. Try: --device cuda:0 or cuda:1'),
        ("Still --device mps", 'cupy has no device "mps" here'),
        ("Still --device 2", 'cupy has no device "2" here'),
        ("Still --device -1", "device must be at least 0"),
    ],
)
def test_a_bad_choice_is_refused(cli, cupy, command, choice, said):
    status, out, err = cli(f"{command} --backend {HERE}:{choice}")
    assert (status, out) == (2, "")
    assert said in err


def test_a_missing_library_or_gpu_is_refused(cli, cupy, monkeypatch):
    cupy.cuda.is_available = lambda: False
    with pytest.raises(lb.InputError, match="Still cannot run here: CuPy found no GPU"):
        lb.Simulation("vicsek", backend=Still())
    monkeypatch.setitem(sys.modules, "cupy", None)
    status, _, err = cli(f"validate --backend {HERE}:Still")
    assert status == 2
    assert "Try: pip install cupy" in err


@pytest.mark.parametrize(
    ("device", "index"), [(0, 0), (1, 1), ("1", 1), ("cuda", 0), ("cuda:1", 1), ("gpu:1", 1)]
)
def test_the_state_stays_on_the_chosen_device(cupy, device, index):
    run = lb.Simulation("vicsek", n=5, backend=(mine := Still()), device=device)
    run.step(9)
    run.synchronize()
    assert (run.backend.stepped_on, cupy.waits, cupy.downloads) == (index, [index], 0)
    assert not hasattr(mine, "device")
    assert not run.backend.threaded
    assert pickle.loads(pickle.dumps(run)).backend.hardware() == {
        "device": f"cuda:{index}",
        "name": f"Stand-in {index}",
        "library": "cupy 0.0",
    }


@pytest.mark.parametrize("command", ["run vicsek", "sweep vicsek --vary noise=0,1"])
def test_the_option_overrides_the_class_without_a_warning(
    cli, cupy, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    status, _, err = cli(f"{command} --n 5 --steps 2 --backend {HERE}:Elsewhere --device cuda:1")
    assert status == 0, err
    assert "warning" not in err
    assert find_backend(f"{HERE}:Elsewhere", device="cuda:1").stepped_on == 1


def test_apples_device_is_not_offered_float64(cupy):
    adapter = importlib.import_module("locust_bench.extending.libraries.cupy_arrays")
    adapter.Arrays.devices = lambda self: {"cpu:0": 0, "mps:0": 1}
    mine = Still()
    assert lb.Simulation("vicsek", backend=mine, device="mps").setup.dtype == "float32"
    assert lb.Simulation("vicsek", backend=mine).setup.dtype == "float64"
    with pytest.raises(lb.InputError, match="has no float64"):
        lb.Simulation("vicsek", backend=mine, device="mps", dtype="float64")
    mine.dtypes = ("float64",)
    with pytest.raises(lb.InputError, match="mps:0 has no float64"):
        lb.Simulation("vicsek", backend=mine, device="mps")


def test_our_gpu_backends_take_the_name_of_a_cuda_device(monkeypatch):
    monkeypatch.setattr(backends, "_opened", lambda module, number: number)
    assert [find_backend("cupy", device=x) for x in (2, "cuda", "cuda:1", "gpu")] == [2, 0, 1, 0]
    assert why_unavailable("cupy", "mps") == '"mps" is not a CUDA device'
    assert why_unavailable("numpy", "mps") is None


def test_a_released_class_need_not_be_hashable():
    assert find_backend(f"{HERE}:WithSettings").gain == 2


def test_the_users_generator_is_put_back(cupy):
    mine, before = Still(), cupy.state
    mine.own_generator = True
    lb.Simulation("vicsek", n=5, backend=mine).step()
    assert cupy.state is before


def test_no_library_is_imported_until_a_backend_names_it():
    code = "import sys, locust_bench as lb; lb.Simulation('vicsek', backend='numpy').step()\n"
    code += "print({'jax', 'torch', 'cupy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
