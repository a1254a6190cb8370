import numpy as np
import pytest

from locust_bench import BlowUpError, Simulation
from locust_bench.backends import find_backend
from locust_bench.impls.gpu.emulator.ptx import EmulationError
from locust_bench.impls.gpu.engine import GpuEngine
from locust_bench.models import MODELS
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from locust_bench.timing.validated_call import ValidatedCall
from locust_bench.timing.workloads import Workload
from locust_bench.validation.findings import KINDS
from locust_bench.validation.lockstep.cases import frames_of
from locust_bench.validation.lockstep.comparison import compare
from locust_bench.validation.models import couzin
from tests.states import step_and_wait

pytestmark = pytest.mark.emulation
FIRST = ("compiled", "lockstep")


def stages(model):
    """Vision takes as long to compile as three of the others."""
    slow, rest = [pytest.mark.slow], [x for x in KINDS if x not in FIRST]
    yield pytest.param(model, "float32", FIRST, id=model, marks=slow * (model == "vision"))
    yield pytest.param(model, "float32", rest, id=f"{model}-rest", marks=slow)
    yield pytest.param(model, "float64", KINDS, id=f"{model}-float64", marks=slow)


@pytest.mark.parametrize(("model", "dtype", "kinds"), [x for name in MODELS for x in stages(name)])
def test_the_compiled_kernels_pass_the_quick_level(emulated, model, dtype, kinds, run_checks):
    checks = list(run_checks(emulated, model, dtype, kinds))
    assert [check for check in checks if check.status == "fail"] == []
    assert all(check.emulated for check in checks)
    assert {check.kind for check in checks if check.status == "pass"} == set(kinds)
    assert {check.source for check in checks if check.kind == "compiled"} <= {"sm_75, 80, 90"}
    assert max(len(check.name) for check in checks) <= 27


@pytest.mark.slow
def test_sums_of_thousands_of_neighbours_round_no_more_than_is_allowed(emulated):
    (wide,) = (case for case in couzin.CASES if "wide zones" in case.name)  # of the full level
    (frame,) = frames_of(MODELS["couzin"], wide, "float64", 0)
    for backend in (find_backend(emulated, emulate=True), find_backend("numba")):
        assert compare(backend, frame).wrong == 0


@pytest.mark.slow
def test_a_block_takes_many_steps_and_skips_stopped_replicates(emulated, model):
    runs = [
        Simulation(model, n=5, replicates=3, backend=name, emulate=True)
        for name in (emulated, "numpy")
    ]
    for run in runs:
        run.stop([False, True, False])
        run.stride = 3
        run.step(3)
    for name, values in runs[1].state().items():
        np.testing.assert_allclose(runs[0].state()[name], values, atol=1e-9)


@pytest.mark.parametrize("n", [4, 300])
def test_the_device_logs_what_a_stopping_rule_watches(emulated, n, monkeypatch):
    params = {"stop": "any", "async_fraction": 0.5, "box": 30}
    arguments = {"n": n, "params": params, "emulate": True, "dtype": "float32", "replicates": 2}
    ours, reference = (Simulation("strombom", backend=x, **arguments) for x in (emulated, "numpy"))
    reference.step(3)
    with monkeypatch.context() as patch:
        patch.setattr(GpuEngine, "read", None)
        ours.step(3)
    np.testing.assert_allclose(ours.stopping()["window"], reference.stopping()["window"], atol=1e-5)


@pytest.mark.parametrize("n", [1, 300])
def test_a_blow_up_is_raised_with_its_step_at_the_next_wait(emulated, n):
    params = {"wind": 1e38, "dt": 1}
    state = {"position": np.zeros((n, 2))}
    arguments = {"params": params, "state": state, "dtype": "float32", "emulate": True}
    with pytest.raises(BlowUpError, match="at step 4,"):
        step_and_wait(Simulation("topaz", backend=emulated, **arguments), 6)


@pytest.mark.parametrize("async_first", [True, False])
def test_nobody_waits_for_ever_on_an_agent_that_blew_up(emulated, async_first):
    params = {"box": 12, "async_fraction": 0.5, "async_first": async_first}
    setup = plan(MODELS["strombom"], n=300, params=params, dtype="float32")
    engine, state = find_backend(emulated, emulate=True).engine(setup), start_state(setup)
    state["heading"][0, ::7] = np.nan
    engine.load(state)
    engine.advance(5, 2, np.arange(1))
    with pytest.raises(BlowUpError, match="at step 6,"):
        engine.synchronize()


def test_a_call_of_several_sequences_counts_its_steps_on_the_device(emulated):
    arguments = {"n": 257, "dtype": "float32", "backend": emulated, "emulate": True}
    whole, singly = (Simulation("vicsek", start_step=7, **arguments) for _ in range(2))
    whole.stride = 70
    whole.step(70)
    for _ in range(70):
        singly.step()
    np.testing.assert_array_equal(whole.state()["heading"], singly.state()["heading"])


def test_the_host_cannot_touch_device_memory(emulated):
    device = Simulation("topaz", n=1, backend=emulated, emulate=True).backend.device()
    array = device.zeros((3,), np.dtype(np.int32))
    for touch in (np.asarray, np.sqrt, list, lambda a: a[0]):
        with pytest.raises(EmulationError, match="touched device memory"):
            touch(array)


def test_an_emulation_is_labelled_and_never_timed(emulated, cli, parse):
    command = f"run topaz --n 3 --steps 1 --dtype float32 --backend {emulated} --emulate"
    assert f"{emulated} (emulated)" in cli(command)[1]
    assert parse(cli(f"{command} --json -")[1])["emulated"] is True
    backend = Simulation("topaz", n=1, backend=emulated, emulate=True).backend
    with pytest.raises(ValueError, match="never timed"):
        ValidatedCall(Workload(MODELS["topaz"], 3).on(backend, "float32"))


@pytest.mark.parametrize(("ci", "status", "word"), [("", 0, "Not checked:"), ("true", 1, "FAIL")])
def test_a_missing_compiler_is_said_and_fails_on_ci(cli, monkeypatch, ci, status, word):
    pytest.importorskip("cupy")
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setenv("CI", ci)
    result, out, _ = cli("validate topaz --backend cupy --emulate --dtype float32")
    assert result == status
    assert f"{word}" in out
    assert "C++ compiler was not found" in " ".join(out.split())
    assert "topaz on cupy (emulated) float32" in out
