"""The compilers and the emulator must catch each kind of fault that they are there for."""

import shutil

import numpy as np
import pytest

from locust_bench.impls.cupy_cuda.emulation import EmulatedCupy
from locust_bench.impls.gpu import engine, signatures, topaz
from locust_bench.impls.numba_cuda import loading
from locust_bench.impls.numba_cuda.emulation import EmulatedNumbaCuda

pytestmark = pytest.mark.emulation


@pytest.fixture
def plant(tmp_path):
    """A backend whose copy of the kernels has `old` replaced."""

    def plant(file, old, new):
        is_python = file.endswith(".py")
        original = loading.KERNEL_FOLDER if is_python else signatures.KERNEL_FOLDER
        folder = shutil.copytree(
            original, tmp_path / "kernels", ignore=shutil.ignore_patterns("__pycache__")
        )
        source = (folder / file).read_text()
        assert source.count(old) == 1
        (folder / file).write_text(source.replace(old, new))
        return (EmulatedNumbaCuda if is_python else EmulatedCupy)(folder=folder)

    return plant


@pytest.fixture
def first_failure(run_checks):
    def find(backend, kind, model="topaz"):
        return next(x for x in run_checks(backend, model, "float32", [kind]) if x.status == "fail")

    return find


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("topaz.cu", "(p.attraction *", "(1.0000001 * p.attraction *"),
        ("topaz.py", "= p.attraction *", "= 1.0000001 * p.attraction *"),
    ],
)
def test_the_compilers_find_a_float64_literal(plant, first_failure, file, old, new):
    assert first_failure(plant(file, old, new), "compiled").name.endswith(": float64")


def test_the_assembler_finds_a_spill(plant, first_failure):
    hoard = """{
    real kept[400];
    #pragma unroll
    for (int k = 0; k < 400; k++) kept[k] = ((volatile real*)reals)[k];
    #pragma unroll
    for (int k = 0; k < 400; k++) ((volatile real*)reals)[k] = kept[399 - k];
"""
    backend = plant("topaz.cu", "real* reals) {\n", f"real* reals) {hoard}")
    assert first_failure(backend, "compiled").name == "run_small: spills"


def test_the_compilers_report_what_does_not_compile(plant, first_failure):
    assert "topaz.cu" in first_failure(plant("topaz.cu", "p.wind", "p.wnd"), "compiled").detail


SYNC, SYNC_IN_PYTHON = "\n        __syncthreads();", "\n        cuda.syncthreads()"
FAULTS = {
    "no barrier after a write": (
        "topaz.cu",
        f"threadIdx.x);{SYNC}",
        "threadIdx.x);",
        "nothing has written",
    ),
    "the same in Python": (
        "topaz.py",
        f"thread)){SYNC_IN_PYTHON}",
        "thread))",
        "nothing has written",
    ),
    "no barrier after a read": (
        "topaz.cu",
        f"from_tile;{SYNC}",
        "from_tile;",
        "is a barrier missing?",
    ),
    "a barrier that some skip": (
        "topaz.cu",
        "    for (int step =",
        "    if (agent.active) for (int step =",
        "only some of a block's threads",
    ),
    "a harmless overrun": (
        "topaz.cu",
        "if (int(threadIdx.x) < size) tile",
        "tile",
        "out of bounds, at byte",
    ),
    "an overrun in Python": ("topaz.py", "thread < size", "True", " in reals"),
    "an overrun of shared memory": (
        "topaz.cu",
        "tile[LARGEST_BLOCK]",
        "tile[LARGEST_BLOCK - 1]",
        "in shared memory",
    ),
    "a harmless read of nothing": (
        "topaz.cu",
        "= tile[other] - position;",
        "= tile[other] - position;\nif (tile[LARGEST_BLOCK - 1].x == 12345) break;",
        "nothing has written",
    ),
    "a lane that has left": (
        "couzin.cu",
        "    Vec3 away{}",
        "    if (team.lane == 3) return {};\n    Vec3 away{}",
        "lane that takes no part",
    ),
    "no wait for an earlier turn": (
        "strombom.cu",
        "while (!has_moved[other]) {}",
        "",
        "order of threads",
    ),
    "a queue by block index": (
        "strombom.cu",
        "atomicAdd(&blocks_begun[agent.row], 1)",
        "blockIdx.x % run.blocks_per_row",
        "never ends",
    ),
}


@pytest.mark.parametrize(("file", "old", "new", "words"), FAULTS.values(), ids=FAULTS)
def test_the_emulator_finds(plant, first_failure, file, old, new, words):
    assert words in first_failure(plant(file, old, new), "lockstep", file.partition(".")[0]).detail


def test_a_launch_finds_a_wrong_scalar_type(emulated, first_failure, monkeypatch):
    constants = topaz.ModelEngine.constants
    monkeypatch.setattr(
        topaz.ModelEngine, "constants", lambda *args: constants(*args) | {"ground": np.float64(1)}
    )
    assert "run_small: p must be" in first_failure(emulated, "lockstep").detail


def test_a_launch_finds_too_large_a_block(emulated, first_failure, monkeypatch):
    monkeypatch.setattr(engine, "WARP", 2048)
    assert "blocks of 2048 threads" in first_failure(emulated, "lockstep").detail
