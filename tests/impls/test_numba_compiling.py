import os
import shutil
import subprocess
import sys
from pathlib import Path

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


def test_the_cache_is_used_but_never_after_an_edit_to_a_helper(tmp_path):
    package, skip = tmp_path / "locust_bench", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(locust_bench.__file__).parent, package, ignore=skip)
    shutil.copytree(Path(locust_bench.impls.__file__).parent, package / "impls", ignore=skip)
    radius, hits = python(STEP, tmp_path)
    assert hits == "0"
    assert python(STEP, tmp_path) == [radius, "1"]

    helper = package / "impls/numba_cpu/maths.py"
    helper.write_text(helper.read_text().replace("math.log(2)", "math.log(3)"))
    assert python(STEP, tmp_path)[0] != radius


def test_kernels_are_right_without_vector_extensions(tmp_path):
    code = """
from locust_bench.impls.numba_cpu.lanes import LANES
from locust_bench.validation import checks_of, subjects
chosen = subjects(["topaz", "vicsek"], ["numba"], ["float32"])
print(LANES, *{check.status for subject in chosen for check in checks_of(subject, ["lockstep"])})
"""
    assert python(code, tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == ["8", "pass"]
