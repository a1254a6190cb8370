import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import locust_bench.impls
import locust_bench.validation
from locust_bench.impls.numba_cpu.compiling import entry_point
from locust_bench.impls.numba_cpu.team import barrier, new_team, next_task
from locust_bench.models import MODELS

STEP = """
from locust_bench import Simulation
run = Simulation("topaz", n=5)
run.step()
print(run.measure()["radius"], sum(run._engine._advance.stats.cache_hits.values()))
"""


def python(code, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split()


@pytest.fixture
def package(tmp_path):
    package, skip = tmp_path / "locust_bench", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(locust_bench.__file__).parent, package, ignore=skip)
    shutil.copytree(Path(locust_bench.impls.__file__).parent, package / "impls", ignore=skip)
    return package


def test_an_edit_to_a_model_compiles_only_that_model(package, tmp_path):
    code = """
from locust_bench import Simulation
for model in ("vicsek", "topaz"):
    run = Simulation(model, n=300)
    run.step()
    print(run.state()["position"].sum())
"""
    cache = tmp_path / "cache"
    before, files = python(code, tmp_path, NUMBA_CACHE_DIR=str(cache)), set(cache.rglob("*.nbc"))
    assert sum("sort_into_rows" in file.name for file in files) == 1
    kernel = package / "impls/numba_cpu/models/vicsek.py"
    kernel.write_text(kernel.read_text().replace("p.speed", "2 * p.speed"))
    after = python(code, tmp_path, NUMBA_CACHE_DIR=str(cache))
    assert [a == b for a, b in zip(before, after, strict=True)] == [False, True]
    (compiled,) = set(cache.rglob("*.nbc")) - files
    assert "vicsek" in compiled.name


def test_no_kernel_uses_another_models_files():
    """An edit to those would not compile it again."""
    root = Path(locust_bench.impls.__file__).parent / "numba_cpu"
    for file in root.rglob("*.py"):
        named = set(re.findall(r"models(?:\.| import )(\w+)", file.read_text())) & MODELS.keys()
        assert named <= {part.removesuffix(".py") for part in file.relative_to(root).parts}, file


@pytest.mark.slow
def test_another_release_of_numba_passes_the_quick_level_in_its_usual_way(package, tmp_path):
    shutil.copytree(Path(locust_bench.validation.__file__).parent, package / "validation")
    for short_cut in (package / "impls/numba_cpu/building").glob("*.py"):
        short_cut.unlink()
    switch = package / "impls/numba_cpu/building/__init__.py"
    switch.write_text("SHORT_CUTS_ARE_TESTED = False")
    code = """
import locust_bench as lb
found = lb.validate(backend=["numba", "numba-tree"])
print(lb.__file__, found.passed, len({(x["model"], x["dtype"]) for x in found.checks}))
for long in (1, 200):
    class Chain(lb.rules.Rules):
        def update(self, me, total, random):
            x = me.position.x
            for _ in range(long):
                x = x + 0.01 * (lb.rules.sin(x) % 3)
            return {"position": lb.rules.vector(x, 0)}
    runs = [lb.Simulation(Chain, backend=x) for x in ("numba", "numpy")]
    for run in runs:
        run.step()
    print(abs(runs[0].state()["position"] - runs[1].state()["position"]).max() < 1e-9)
"""
    assert python(code, tmp_path) == [str(package / "__init__.py"), "True", "12", "True", "True"]


def test_a_read_only_install_has_a_cache_that_an_edit_to_a_helper_ends(
    package, tmp_path, monkeypatch
):
    # As in a read-only install, even for root: nothing can be written beside the kernels.
    (package / "impls/numba_cpu/__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    radius, hits = python(STEP, tmp_path)
    assert hits == "0"
    assert python(STEP, tmp_path) == [radius, "1"]

    helper = package / "impls/numba_cpu/vectors/maths.py"
    helper.write_text(helper.read_text().replace("math.log(2)", "math.log(3)"))
    assert python(STEP, tmp_path)[0] != radius


def _doubling():
    def double(x):
        return 2 * x

    return entry_point(double, "double")


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:200] + bytes(100) + x[300:]],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, ending, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    _doubling()(1)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(damage(path.read_bytes()))
    first, second = _doubling(), _doubling()
    assert [(x(21), len(x.stats.cache_hits)) for x in (first, second)] == [(42, 0), (42, 1)]


def test_a_full_cache_disk_costs_nothing_but_time(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "replace", full)
    assert (_doubling()(21), list(tmp_path.rglob("*.nb*"))) == (42, [])


def test_the_team_orders_memory_as_arm_needs():
    """No test on x86, or under qemu, could see a weaker order in a result."""

    @numba.njit(_nrt=False)
    def meet(team):
        barrier(team)
        return next_task(team)

    meet(*new_team(1))
    code = meet.inspect_llvm(meet.signatures[0])
    assert set(re.findall(r"atomicrmw add .*ptr \S+ i64 1 (\w+)", code)) == {"seq_cst"}
    assert set(re.findall(r"load atomic .* (\w+), align", code)) == {"acquire"}


@pytest.mark.slow
def test_kernels_are_right_without_vector_extensions(tmp_path):
    """Vision uses the most of the vector operations. `make hardware` tries every model."""
    code = """
from locust_bench.impls.numba_cpu.vectors.lanes import LANES
from locust_bench.validation import checks_of, subjects
chosen = subjects(["vision"], ["numba"], ["float32"])
print(LANES, *{check.status for subject in chosen for check in checks_of(subject, ["lockstep"])})
"""
    assert python(code, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == ["8", "pass"]
