"""The two modules that only a GPU can run, held against the installed libraries' own interfaces."""

import ast
import contextlib
import ctypes
import functools
import inspect
import types
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from locust_bench.backends import BACKENDS, available_backends
from locust_bench.impls.gpu.backend import RealGpuBackend, cuda_version
from locust_bench.impls.gpu.device import Kernel
from locust_bench.impls.numba_cuda.loading import by_value

CUPY, NUMBA = (f"locust_bench.impls.{name}.driver" for name in ("cupy_cuda", "numba_cuda"))
RECORD = np.array([(1.5, 7)], [("speed", "f4"), ("count", "i4")])[0]


@pytest.mark.parametrize(("name", "root"), [(CUPY, "cupy"), (NUMBA, "cuda")])
def test_every_call_fits_the_installed_library(library, name, root):
    driver, checked = library(name), 0
    for call in ast.walk(ast.parse(Path(driver.__file__).read_text())):
        if isinstance(call, ast.Call) and ast.unparse(call.func).startswith(f"{root}."):
            function = functools.reduce(getattr, ast.unparse(call.func).split("."), driver)
            with contextlib.suppress(ValueError):  # some compiled functions publish no signature
                inspect.signature(function).bind(*call.args, **{x.arg: x for x in call.keywords})
            checked += 1
    assert checked >= 5


def test_numba_passes_a_struct_by_value_in_its_own_types(library):
    kernel = library("numba.cuda.dispatcher")._Kernel
    self = types.SimpleNamespace(extensions=[])
    self._prepare_args = functools.partial(kernel._prepare_args, self)
    value, passed = by_value(RECORD), []
    self._prepare_args(library("numba.cuda.typing.typeof").typeof(value), value, 0, [], passed)
    assert [(type(x), x.value) for x in passed] == [(ctypes.c_float, 1.5), (ctypes.c_int32, 7)]


def test_cupy_gets_a_grid_a_block_and_structs_as_arrays_of_one(library):
    driver = library(CUPY)
    with (
        mock.patch.object(driver.cupy.cuda, "Device"),
        mock.patch.object(driver.cupy, "RawModule") as module,
    ):
        driver.Gpu(99).start(Kernel("topaz", "run_small", "float32"), 3, 64, [RECORD, np.int32(2)])
    assert "-DREAL=float" in module.call_args.kwargs["options"]
    assert "#include" not in module.call_args.kwargs["code"]
    grid, block, (struct, count) = module.return_value.get_function.return_value.call_args.args
    assert (grid, block, struct.shape, struct.tobytes(), count) == (
        (3,),
        (64,),
        (1,),
        RECORD.tobytes(),
        2,
    )


def test_cupy_running_out_of_memory_is_a_clear_error(library):
    driver = library(CUPY)
    full = driver.cupy.cuda.memory.OutOfMemoryError(1, 1)
    with (
        mock.patch.object(driver.cupy.cuda, "Device"),
        mock.patch.object(driver.cupy, "zeros", side_effect=full),
        pytest.raises(ValueError, match=r"out of memory .* 4,000 MB"),
    ):
        driver.Gpu(0).zeros((10**9,), np.dtype(np.int32))


def test_numba_running_out_of_memory_is_a_clear_error(library):
    driver, errors = library(NUMBA), library("numba.cuda.cudadrv.driver")
    full = errors.CudaAPIError(errors.binding.CUresult.CUDA_ERROR_OUT_OF_MEMORY, "cuMemAlloc")
    with (
        mock.patch.object(driver.cuda, "gpus"),
        mock.patch.object(driver.cuda, "to_device", side_effect=full),
        pytest.raises(ValueError, match="out of memory"),
    ):
        driver.Gpu(0)


def test_a_gpu_is_picked_by_number_and_recorded(library):
    driver = library(CUPY)
    answers = {
        "getDeviceCount": lambda: 2,
        "getDeviceProperties": lambda index: {
            "name": b"Stand-in %d" % index,
            "major": 8,
            "minor": 6,
        },
        "driverGetVersion": lambda: 13020,
        "runtimeGetVersion": lambda: 13000,
    }
    with (
        mock.patch.multiple(driver.cupy.cuda.runtime, **answers),
        mock.patch.object(driver.cupy.cuda, "Device"),
    ):
        hardware = RealGpuBackend("cupy", CUPY, 1).hardware()
        with pytest.raises(ValueError, match="no device 2"):
            RealGpuBackend("cupy", CUPY, 2)
    expected = {
        "device": 1,
        "name": "Stand-in 1",
        "compute_capability": "8.6",
        "driver": "13.2",
        "runtime": "13.0",
    }
    assert expected.items() <= hardware.items()
    assert cuda_version(12090) == "12.9"


@pytest.mark.parametrize("name", ["numba-cuda", "cupy"])
def test_without_a_gpu_the_reason_and_the_install_command_are_given(cli, name):
    if name in available_backends():
        pytest.skip("this machine has a GPU")
    status, _, err = cli(f"run vicsek --backend {name}")
    assert status == 2
    assert err.startswith(f"error: {name} cannot run here: ")
    assert BACKENDS[name].install in err
