"""JAX and PyTorch themselves, on the CPU."""

import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.backends import find_backend
from locust_bench.models import MODELS
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from locust_bench.validation.judging import checks_of
from locust_bench.validation.lockstep.frame import stepped
from locust_bench.validation.own_generator import random_steps
from locust_bench.validation.target import subjects

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def example(library, old="", new=""):
    """Its class, after an edit."""
    pytest.importorskip(library)
    source = (ROOT / f"examples/with_{library}.py").read_text()
    assert old in source
    exec(compile(source.replace(old, new), "edited.py", "exec"), names := {})
    return names[f"{library.title()}Vicsek"]


def test_the_torch_example_is_validated_and_timed():
    backend = example("torch")()
    result = lb.bench("vicsek", n=64, backend=backend, dtype="float32", samples=6, budget=1000)
    (row,) = result.results
    assert (row["validated"], row["status"], row["own_generator"]) == (True, "timed", True)


def test_the_jax_example_is_validated_and_timed_in_workers():
    options = f"--backend with_jax:{example('jax').name} --dtype float64 --device cpu"
    command = f"-m locust_bench bench vicsek --n 64 --samples 6 --budget 1000 --json - {options}"
    done = subprocess.run(
        [sys.executable, *command.split()], cwd=ROOT / "examples", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "no effect" not in done.stderr
    (row,) = (content := json.loads(done.stdout))["results"]
    assert (row["validated"], row["status"], row["own_generator"]) == (True, "timed", True)
    assert row["processes"] > 1
    assert content["machine"]["gpus"] == {}


@pytest.mark.parametrize(
    ("library", "old", "new", "checks"),
    [
        ("jax", "p.speed * heading", "1.01 * p.speed * heading", checks_of),
        ("jax", "draws.key", "jax.random.key(0)", random_steps),
        ("torch", "apart -= p.box * torch.round(apart / p.box)", "", checks_of),
        ("torch", "rand_like", "randn_like", random_steps),
    ],
)
def test_a_wrong_twin_fails(library, old, new, checks):
    (target,) = subjects(["vicsek"], [example(library, old, new)()], ["float32"])
    fault = next(finding for finding in checks(target) if finding.is_fault)
    assert "Error" not in fault.detail


def test_jax_compiles_once_for_all_calls_seeds_and_replicates(caplog):
    backend, jax = example("jax")(), sys.modules["jax"]
    step, traces = backend.step, []
    backend.step = lambda *arguments: traces.append(1) or step(*arguments)

    def take(first_step, steps, **arguments):
        setup = plan(MODELS["vicsek"], n=7, **arguments)
        stepped(backend, setup, first_step, start_state(setup), steps)

    with jax.log_compiles():
        take(0, 1)
        assert "Compiling" in caplog.text
        caplog.clear()
        take(1, 50, seed=2**64 - 1, first_replicate=9)
        lb.Simulation("vicsek", n=7, backend=backend).step(20)
        assert (len(traces), "Compiling" in caplog.text) == (1, False)
    take(0, 1, params={"noise": 0.1})
    assert len(traces) == 2
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize("condition", ["apart.sum() > 0", "draws.step", "apart[apart > 0].size"])
def test_a_step_that_jax_cannot_trace_is_refused_with_its_line(condition):
    backend = example("jax", "near = ", f"near = 0 if {condition} else ")()
    lines = (ROOT / "examples/with_jax.py").read_text().partition("near = ")[0].count("\n")
    with pytest.raises(
        lb.InputError, match=f"cannot compile the step. edited.py, line {lines + 1}"
    ):
        lb.Simulation("vicsek", n=5, backend=backend).step()


def test_torchs_generator_is_put_back_and_no_graph_is_kept():
    backend = example("torch", "p.speed", "torch.tensor(p.speed, requires_grad=True)")()
    before = (torch := sys.modules["torch"]).get_rng_state()
    (run := lb.Simulation("vicsek", n=5, backend=backend)).step(2)
    assert run.state()["position"].shape == (5, 2)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_the_cpu_is_threaded_and_a_missing_device_is_refused(library):
    name = f"{ROOT}/examples/with_{library}.py:{example(library).name}"
    backend = pickle.loads(pickle.dumps(find_backend(name, device="cpu")))
    assert (backend.threaded, backend.hardware()) == (True, {})
    with pytest.raises(lb.InputError, match=r'no device "cuda:99" here. Try: --device .*cpu:0'):
        find_backend(name, device="cuda:99")


def test_jax_steps_on_the_device_that_is_named():
    name = f"with_jax:{example('jax').name}"
    code = f"""import jax, locust_bench as lb
jax.config.update("jax_num_cpu_devices", 2)
(run := lb.Simulation("vicsek", n=5, backend="{name}", device="cpu:1")).step(2)
print({{(x.device.platform, x.device.id) for x in jax.live_arrays()}})"""
    out = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT / "examples", text=True)
    assert out == "{('cpu', 1)}\n"


def test_the_guide_shows_the_example():
    (block,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs/guides/arrays.md").read_text(), re.S)
    assert block in (ROOT / "examples/with_torch.py").read_text()
