import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
FOLDERS = {
    "locust_bench": "locust_bench",
    "impls": "locust_bench/impls",
    "validation": "locust_bench/validation",
}


def test_the_wheel_holds_every_source_file_under_one_name(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    expected = {
        f"{installed}/{path.relative_to(tmp_path / folder).as_posix()}"
        for folder, installed in FOLDERS.items()
        for path in (tmp_path / folder).rglob("*.*")
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def loaded_after(code):
    script = f"import sys; {code}; print(*sys.modules)"
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()


def test_help_loads_no_numerical_library():
    assert not {"numpy", "numba"} & set(
        loaded_after("from locust_bench.cli import main; main(['--help'])")
    )


def test_a_backend_is_imported_only_when_chosen():
    modules = loaded_after(
        "import locust_bench as lb; lb.Simulation('vicsek', backend='numpy').step()"
    )
    assert "numpy" in modules
    assert "numba" not in modules


def test_a_process_that_only_times_loads_no_validation():
    code = "import locust_bench.timing.workers.serving, locust_bench.timing.workloads"
    assert "locust_bench.validation" not in loaded_after(code)
