import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import locust_bench.impls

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


def test_a_read_only_install_has_a_cache_that_an_edit_to_a_helper_ends(tmp_path, monkeypatch):
    package, skip = tmp_path / "locust_bench", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(locust_bench.__file__).parent, package, ignore=skip)
    shutil.copytree(Path(locust_bench.impls.__file__).parent, package / "impls", ignore=skip)
    # As in a read-only install, even for root: nothing can be written beside the kernels.
    (package / "impls/numba_cpu/__pycache__").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    radius, hits = python(STEP, tmp_path)
    assert hits == "0"
    assert python(STEP, tmp_path) == [radius, "1"]

    helper = package / "impls/numba_cpu/vectors/maths.py"
    helper.write_text(helper.read_text().replace("math.log(2)", "math.log(3)"))
    assert python(STEP, tmp_path)[0] != radius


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
