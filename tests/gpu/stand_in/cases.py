"""Each backend's `driver.py` on the stand-in. `test_drivers.py` runs these in a new process."""

import gc
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import locust_bench
from locust_bench import InputError, Simulation, backends
from locust_bench.impls.gpu import backend as gpu_backend
from locust_bench.models import MODELS
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from tests.gpu import stand_in
from tests.gpu.stand_in.machine import Card

machine = stand_in.install()
pytestmark = pytest.mark.parametrize("name", backends.GPU_BACKENDS)


@pytest.fixture(autouse=True)
def fresh_machine():
    machine.reset()
    backends._opened.cache_clear()
    gpu_backend._gpu.cache_clear()


def run(name, model="vicsek", n=300, **more):
    params = MODELS[model].at_fixed_density(n) | more.pop("params", {})
    return Simulation(model, n=n, backend=name, dtype="float32", params=params, **more)


def assert_as_emulated(simulation, name, steps, **arguments):
    """To the bit, which also shows that the emulator is given the code that a GPU is."""
    emulated = run(name, emulate=True, **arguments)
    emulated.step(steps)
    for field, values in emulated.state().items():
        np.testing.assert_array_equal(simulation.state()[field], values)


def graph_launches():
    return machine.calls["cuGraphLaunch"] + machine.calls["graphLaunch"]


@pytest.mark.parametrize("n", [20, 300])
@pytest.mark.parametrize(
    "model", [pytest.param(x, marks=[pytest.mark.slow] * (x != "vicsek")) for x in MODELS]
)
def test_graphs_give_the_results_of_the_emulation(name, model, n):
    simulation = run(name, model, n, replicates=2)
    simulation.step(4)
    assert graph_launches()
    assert_as_emulated(simulation, name, 4, model=model, n=n, replicates=2)


def test_stopped_replicates_stay_as_they_are(name):
    simulation = run(name, replicates=3)
    simulation.step(2)
    before = simulation.state()["position"]
    simulation.stop([True, False, False])
    simulation.step(2)
    moved = (simulation.state()["position"] != before).any(axis=(1, 2))
    assert moved.tolist() == [False, True, True]


@pytest.mark.parametrize("n", [50, 4096])
@pytest.mark.parametrize(
    "model", [pytest.param(x, marks=[pytest.mark.slow] * (x != "strombom")) for x in MODELS]
)
def test_a_long_call_is_a_few_graph_launches_in_a_short_queue(name, model, n):
    machine.runs_kernels = False
    setup = plan(MODELS[model], n=n, dtype="float32")
    engine = backends.find_backend(name).engine(setup)
    engine.load(start_state(setup))
    engine.advance(0, 1024, np.arange(1))
    machine.calls.clear()
    machine.longest_queue = 0
    engine.advance(1024, 4096, np.arange(1))
    assert 0 < graph_launches() <= 4096 / 64
    assert not [call for call in machine.calls if re.search("(?i)kernel|mem|alloc|capture", call)]
    assert machine.longest_queue <= 4  # two graphs, and an event after each


def test_the_stride_grows_no_faster_than_the_gpu_can_be_seen_to_keep_up(name):
    machine.runs_kernels = False
    simulation = run(name)
    for _ in range(20):
        simulation.step(3)
        simulation.synchronize()
    assert simulation.stride <= 4


@pytest.mark.parametrize("forbidden", ["synchronize", "begin_capture"])
def test_a_failed_capture_is_said_once_and_changes_no_result(name, forbidden, caplog):
    arguments = [2] * (forbidden == "begin_capture")
    machine.during_capture = lambda stream: getattr(machine, forbidden)(stream, *arguments)
    simulation = run(name)
    simulation.step(4)
    (warning,) = caplog.messages
    assert "launched one by one" in warning
    assert not graph_launches()
    assert_as_emulated(simulation, name, 4)


def test_the_stand_in_refuses_to_wait_or_copy_during_a_capture(name):
    device = backends.find_backend(name).device()
    array = device.zeros((3,), np.dtype(np.int32))
    with device.in_use(), pytest.raises(RuntimeError, match=r"(?i)captur"):
        device.capture(lambda: device.download(array))
    assert device.download(array).tolist() == [0, 0, 0]


def test_a_second_gpu_runs_its_own_work_beside_the_first(name):
    first, second = (run(name, device=index) for index in range(2))
    second.step(2)
    twin = pickle.loads(pickle.dumps(second))
    twin.step(1)
    assert_as_emulated(twin, name, 3)
    assert {device for device, _ in machine.launches_run} == {1}
    first.step(3)
    assert_as_emulated(first, name, 3)
    expected = {"device": 1, "name": "Second stand-in", "compute_capability": "7.5"}
    assert (expected | {"driver": "13.0"}).items() <= second.backend.hardware().items()
    with pytest.raises(InputError, match="no device 3"):
        run(name, device=3)


def test_a_newer_card_gets_code_for_its_own_generation(name):
    simulation, reference = (run(each, "topaz", 5, device=2) for each in (name, "numpy"))
    for each in (simulation, reference):
        each.step(2)
    np.testing.assert_allclose(simulation.state()["position"], reference.state()["position"], 1e-5)


def test_memory_is_given_back_and_running_out_is_a_clear_error(name, cli):
    gc.collect()
    machine.runs_kernels = False
    machine.cards[0].memory = machine.bytes_in_use(0) + 8 * 10**6
    for _ in range(5):
        run(name, n=50_000).step()
    status, _, err = cli(f"run vicsek --n 500000 --steps 1 --backend {name}")
    assert status == 2
    assert "the GPU is out of memory" in err


@pytest.mark.parametrize(
    ("card", "version", "reason"),
    [
        (Card("V100", 70), 13000, "CUDA 13 cannot compile for the V100"),
        (Card(), 12080, "the driver is for CUDA 12.8"),
    ],
)
def test_a_toolkit_that_does_not_fit_names_the_extra_that_does(name, cli, card, version, reason):
    machine.cards, machine.version = [card], version
    status, _, err = cli(f"run vicsek --backend {name}")
    assert status == 2
    assert reason in err
    assert f"pip install '.[{name}12]'" in err
    (listed,) = (x for x in locust_bench.backends().backends if x["name"] == name)
    assert not listed["available"]
    assert f"{name}12" in listed["install"]
    assert "13" not in listed["install"]


def test_a_second_process_compiles_nothing(name):
    run(name, n=20).step()
    script = f"""
import sys
from tests.gpu import stand_in
stand_in.install()
from locust_bench import Simulation
Simulation("vicsek", n=20, backend={name!r}, dtype="float32").step()
assert "numba.cuda.compiler" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
