"""How long a user waits for Numba: at first, and after an edit."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.reporting import markdown_table, publish
from locust_bench.models import MODELS

ROUNDS = 3
_ROOT = Path(__file__).parents[1]


def _seconds(folder: Path, command: str) -> float:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    arguments, began = [sys.executable, "-m", "locust_bench", *command.split()], time.perf_counter()
    subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, check=True)
    return time.perf_counter() - began


def _copy_of_the_package(folder: Path) -> Path:
    package, skip = folder / "locust_bench", shutil.ignore_patterns("__pycache__")
    shutil.copytree(_ROOT / "locust_bench", package, ignore=skip)
    for part in ("impls", "validation"):
        shutil.copytree(_ROOT / part, package / part, ignore=skip)
    return package


def _waits(folder: Path) -> Iterator[tuple[str, float]]:
    kernels = _copy_of_the_package(folder) / "impls/numba_cpu/models"
    yield "The first `run vicsek`", _seconds(folder, "run vicsek")
    shutil.rmtree(folder / "cache")
    yield "The first `bench`, of all models", _seconds(folder, "bench")
    yield "A second `bench`", _seconds(folder, "bench")
    for model in MODELS:
        file = kernels / model / "__init__.py" if (kernels / model).is_dir() else None
        with (file or kernels / f"{model}.py").open("a") as kernel:
            kernel.write("# edited\n")
        seconds = _seconds(folder, f"run {model} --steps 1")
        yield f"`run {model} --steps 1`, after an edit to its kernel", seconds
    rules, command = folder / "mine.py", "run mine:VectorNoise --steps 1"
    rules.write_text(source := (_ROOT / "examples/vector_noise.py").read_text())
    _seconds(folder, command)
    rules.write_text(source.replace("total.count + 1", "total.count + 0.5"))
    yield "The same for a model of rules, after an edit to those", _seconds(folder, command)
    yield "And with another value of a parameter", _seconds(folder, f"{command} --set noise=0.1")


if __name__ == "__main__":
    times: dict[str, list[float]] = {}
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as empty:
            for wait, seconds in _waits(Path(empty)):
                print(f"{wait}: {seconds:.1f} s", file=sys.stderr)
                times.setdefault(wait, []).append(seconds)
    rows = [
        [wait, f"{statistics.median(x):.1f} s", f"{min(x):.1f} to {max(x):.1f}"]
        for wait, x in times.items()
    ]
    method = (
        f"Whole commands from the shell, in {ROUNDS} new copies of the package with empty caches. "
        "These are times, not ratios, so they hold for this machine only."
    )
    table = markdown_table(rows, ["Wait", "Median", "Range"])
    publish("Waiting for the compiler", "make waiting", [method, table])
