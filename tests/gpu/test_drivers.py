"""The modules that only a GPU can run."""

import ctypes
import functools
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

from locust_bench.backends import BACKENDS, GPU_BACKENDS, available_backends
from locust_bench.errors import CannotRunError
from locust_bench.impls.gpu.cards import Card, require_fit, require_new_driver
from locust_bench.impls.numba_cuda.compiler import NumbaCompiler
from locust_bench.impls.numba_cuda.loading import by_value


@pytest.mark.emulation
@pytest.mark.parametrize("marks", ["not slow", pytest.param("slow", marks=pytest.mark.slow)])
def test_on_a_stand_in_driver(emulated, marks):
    cases = ["-p", "tests.gpu.stand_in.plugin", "tests/gpu/stand_in/cases.py"]
    command = [sys.executable, "-m", "pytest", "-q", *cases, "-m", marks, "-k", emulated]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_arguments_are_taken_apart_as_numbas_own_launcher_does(library):
    kernel, typeof = library("numba.cuda.dispatcher")._Kernel, library("numba.cuda.typing.typeof")
    arrays = library("numba.cuda.cudadrv.devicearray")
    self = types.SimpleNamespace(extensions=[])
    self._prepare_args = functools.partial(kernel._prepare_args, self)
    host = np.zeros((2, 3, 5), np.float32)
    pointer = types.SimpleNamespace(device_ctypes_pointer=ctypes.c_void_p(64), __cuda_memory__=True)
    pointer.device_pointer = 64
    on_device = arrays.DeviceNDArray(host.shape, host.strides, host.dtype, gpu_data=pointer)
    record = np.array([(1.5, 7)], [("speed", "f4"), ("count", "i4")])[0]
    for ours, theirs in ((host, on_device), (record, by_value(record)), (np.int32(3),) * 2):
        passed = []
        self._prepare_args(typeof.typeof(by_value(ours)), theirs, 0, [], passed)
        expected = [bytes(ctypes.c_int64(x) if isinstance(x, int) else x) for x in passed]
        found = (np.int64(64) if x is host else x for x in NumbaCompiler().parameters(ours))
        assert [each.tobytes() for each in found] == expected


@pytest.mark.parametrize(
    ("toolkit", "architectures", "card", "remedy"),
    [
        (12, [50, 70, 90], Card("New", 120, 13000), "'.[cupy13]'"),
        (13, [75, 120], Card("Newer", 140, 14000), "another GPU"),
        (13, [75, 120], Card("Old", 37, 13000), "another GPU"),
        (12, [50, 90], Card("Any", 80, 11080), "a newer driver"),
    ],
)
def test_the_remedy_suits_the_card(toolkit, architectures, card, remedy):
    compiler = types.SimpleNamespace(
        version=lambda: (toolkit, 0), architectures=lambda: architectures
    )

    def check():
        require_new_driver("cupy", card.driver, compiler)
        require_fit("cupy", card, compiler)

    with pytest.raises(CannotRunError) as raised:
        check()
    assert remedy in raised.value.remedy


@pytest.mark.parametrize("name", GPU_BACKENDS)
def test_without_a_gpu_the_reason_and_the_install_command_are_given(cli, name):
    if name in available_backends():
        pytest.skip("this machine has a GPU")
    status, _, err = cli(f"run vicsek --backend {name}")
    assert status == 2
    assert err.startswith(f"error: {name} cannot run here: ")
    assert BACKENDS[name].install in err
