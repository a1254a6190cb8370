"""Each rung of the emulation must catch the kind of fault that it is there for."""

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
    """A backend whose copy of topaz's kernels has `old` replaced."""

    def plant(file, old, new, **options):
        is_python = file.endswith(".py")
        original = loading.KERNEL_FOLDER if is_python else signatures.KERNEL_FOLDER
        folder = shutil.copytree(
            original, tmp_path / "kernels", ignore=shutil.ignore_patterns("__pycache__")
        )
        source = (folder / file).read_text()
        assert source.count(old) == 1
        (folder / file).write_text(source.replace(old, new))
        return (EmulatedNumbaCuda if is_python else EmulatedCupy)(folder=folder, **options)

    return plant


@pytest.fixture
def first_failure(run_checks):
    def find(backend, kind):
        return next(
            x for x in run_checks(backend, "topaz", "float32", [kind]) if x.status == "fail"
        )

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


@pytest.mark.parametrize(
    "barrier", ["threadIdx.x);\n        __syncthreads();", "from_tile;\n        __syncthreads();"]
)
def test_the_shim_finds_a_missing_barrier(plant, first_failure, barrier):
    backend = plant("topaz.cu", barrier, barrier.removesuffix("__syncthreads();"))
    assert "is a barrier missing?" in first_failure(backend, "lockstep").detail


def test_the_shim_finds_a_barrier_that_some_threads_skip(plant, first_failure):
    backend = plant("topaz.cu", "    for (int step =", "    if (agent.active) for (int step =")
    assert "only some of a block's threads" in first_failure(backend, "lockstep").detail


def test_the_sanitizer_finds_an_overrun_that_changes_no_result(plant, first_failure):
    old = "if (int(threadIdx.x) < size) tile"
    assert (
        "heap-buffer-overflow"
        in first_failure(plant("topaz.cu", old, "tile", sanitize=True), "lockstep").detail
    )


def test_the_simulator_finds_an_overrun(plant, first_failure):
    assert (
        "IndexError" in first_failure(plant("topaz.py", "thread < size", "True"), "lockstep").detail
    )


def test_the_simulator_finds_a_missing_barrier(plant, first_failure):
    barrier = "first + thread))\n        cuda.syncthreads()"
    assert first_failure(plant("topaz.py", barrier, "first + thread))"), "lockstep").measured != 0


def test_a_launch_finds_a_wrong_scalar_type(emulated, first_failure, monkeypatch):
    constants = topaz.ModelEngine.constants
    monkeypatch.setattr(
        topaz.ModelEngine, "constants", lambda *args: constants(*args) | {"ground": np.float64(1)}
    )
    assert "run_small: p must be" in first_failure(emulated, "lockstep").detail


def test_a_launch_finds_too_large_a_block(emulated, first_failure, monkeypatch):
    monkeypatch.setattr(engine, "_WARP", 2048)
    assert "blocks of 2048 threads" in first_failure(emulated, "lockstep").detail
