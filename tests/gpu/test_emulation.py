import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest

from locust_bench import BlowUpError, Simulation
from locust_bench.backends import find_backend
from locust_bench.impls.cupy_cuda.emulation import EmulatedCupy
from locust_bench.impls.gpu.remote import EmulationError
from locust_bench.impls.numba_cuda import emulation
from locust_bench.models import MODELS
from locust_bench.timing.workloads import Candidate, Trial, Workload
from locust_bench.validation.findings import KINDS
from locust_bench.validation.lockstep import cases_of, couzin
from locust_bench.validation.lockstep.cases import frames_of
from locust_bench.validation.lockstep.comparison import compare
from locust_bench.validation.subject import subjects
from tests.states import step_and_wait

pytestmark = pytest.mark.emulation


@pytest.mark.parametrize(
    ("emulated", "dtype"),
    [
        ("numba-cuda", "float32"),
        pytest.param("numba-cuda", "float64", marks=pytest.mark.slow),
        pytest.param("cupy", "float32", marks=pytest.mark.slow),
        pytest.param("cupy", "float64", marks=pytest.mark.slow),
    ],
    indirect=["emulated"],
)
def test_every_kernel_builds_and_passes(emulated, model, dtype, run_checks):
    checks = list(run_checks(emulated, model, dtype, KINDS))
    assert [check for check in checks if check.status == "fail"] == []
    assert all(check.emulated for check in checks)
    kinds = {"compiled", "lockstep"} | ({"analytic", "pinned"} if emulated == "cupy" else set())
    assert {check.kind for check in checks if check.status == "pass"} == kinds
    assert {check.source for check in checks if check.kind == "compiled"} == {"sm_75, 80, 90"}
    assert max(len(check.name) for check in checks) <= 27


@pytest.mark.parametrize("emulated", ["cupy"], indirect=True)
def test_the_cu_files_are_clean_under_address_sanitizer(emulated, model):
    (simulated,) = subjects([model], ["numba-cuda"], ["float32"], emulate=True)
    for case in cases_of(simulated):  # the short cases, which reach every kernel
        for frame in frames_of(MODELS[model], case, "float32", 0):
            assert compare(EmulatedCupy(sanitize=True), frame).wrong == 0


@pytest.mark.parametrize("emulated", ["cupy"], indirect=True)
def test_sums_of_thousands_of_neighbours_round_no_more_than_is_allowed(emulated):
    (wide,) = (case for case in couzin.CASES if "wide zones" in case.name)  # of the full level
    (frame,) = frames_of(MODELS["couzin"], wide, "float64", 0)
    for backend in (EmulatedCupy(), find_backend("numba")):
        assert compare(backend, frame).wrong == 0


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


def test_the_device_logs_what_a_stopping_rule_watches(emulated):
    arguments = {"n": 4, "params": {"stop": "any", "async_fraction": 0.5}, "emulate": True}
    runs = [Simulation("strombom", backend=name, **arguments) for name in (emulated, "numpy")]
    for run in runs:
        run.step(3)
    assert runs[0].measure() == pytest.approx(runs[1].measure())


def test_a_blow_up_is_raised_with_its_step_at_the_next_wait(emulated):
    params = {"wind": 1e38, "dt": 1}
    run = Simulation("topaz", n=1, params=params, dtype="float32", backend=emulated, emulate=True)
    with pytest.raises(BlowUpError, match="at step 4,"):
        step_and_wait(run, 6)


def test_the_host_cannot_touch_device_memory(emulated):
    device = Simulation("topaz", n=1, backend=emulated, emulate=True).backend.device()
    array = device.zeros((3,), np.dtype(np.int32))
    for touch in (np.asarray, np.sqrt, list, lambda a: a[0]):
        with pytest.raises(EmulationError, match="touched device memory"):
            touch(array)


def test_an_emulation_is_labelled_and_never_timed(emulated, cli, parse):
    command = f"run topaz --n 3 --steps 1 --backend {emulated} --emulate"
    assert f"{emulated} (emulated)" in cli(command)[1]
    assert parse(cli(f"{command} --json -")[1])["emulated"] is True
    backend = Simulation("topaz", n=1, backend=emulated, emulate=True).backend
    with pytest.raises(ValueError, match="never timed"):
        Trial(Workload(MODELS["topaz"], 3), Candidate(backend, "float32", 1))


@pytest.mark.parametrize(("ci", "status", "word"), [("", 0, "Not checked:"), ("true", 1, "FAIL")])
def test_a_missing_compiler_is_said_and_fails_on_ci(cli, monkeypatch, ci, status, word):
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setenv("CI", ci)
    result, out, _ = cli("validate topaz --backend cupy --emulate --dtype float32")
    assert result == status
    assert f"{word}" in out
    assert "C++ compiler was not found" in " ".join(out.split())
    assert "topaz on cupy (emulated) float32" in out


def test_simulated_threads_that_ask_at_once_get_the_same_shared_memory(monkeypatch):
    memory, both_here = SimpleNamespace(_allocations={}), threading.Barrier(2)

    def slow_empty(shape, dtype):
        both_here.wait(timeout=60)
        return np.zeros(shape, dtype)

    def kernel(_):
        first = emulation._shared_array(memory, 2, np.int32)
        second = emulation._shared_array(memory, 2, np.int32)
        return id(first), id(second)

    monkeypatch.setattr(emulation, "np", SimpleNamespace(empty=slow_empty))
    with ThreadPoolExecutor(2) as threads:
        one, other = threads.map(kernel, range(2))
    assert one == other
    assert len(set(one)) == 2
