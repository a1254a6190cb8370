"""The host code, on a device that only takes notes."""

import inspect
from unittest import mock

import numpy as np
import pytest

from locust_bench.impls.gpu.backend import GpuBackend
from locust_bench.impls.gpu.device import HostMemory, Kernel
from locust_bench.impls.gpu.signatures import LaunchError, signatures
from locust_bench.impls.numba_cuda.loading import load_kernel
from locust_bench.models import MODELS
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state


class Notebook(HostMemory):
    def __init__(self):
        self.launches = []

    def bind(self, launch):
        return lambda: self.launches.append(launch)


class Noting(GpuBackend):
    def device(self):
        return Notebook()


def loaded_engine(model, n):
    setup = plan(MODELS[model], n=n, replicates=3)
    engine = Noting().engine(setup)
    engine.load(start_state(setup))
    return engine


@pytest.mark.parametrize("n", [50, 1000])
def test_a_step_only_launches_kernels(model, n):
    engine = loaded_engine(model, n)
    engine.device.zeros = engine.device.upload = engine.device.download = None
    engine.advance(0, 300, np.arange(3))
    assert len(engine.device.launches) == 3 if n == 50 else len(engine.device.launches) >= 600
    assert engine.device_bytes > 3 * n * 16


def test_an_interrupted_call_leaves_no_stale_step_on_the_device(monkeypatch):
    engine, uploaded = loaded_engine("vicsek", 1000), []
    with monkeypatch.context() as patch:
        patch.setattr(engine.device, "bind", lambda _: mock.Mock(side_effect=KeyboardInterrupt))
        with pytest.raises(KeyboardInterrupt):
            engine.advance(0, 2, np.arange(3))
    engine.device.upload = lambda _, values: uploaded.append(values.tolist())
    engine.advance(0, 1, np.arange(3))
    engine.advance(1, 1, np.arange(3))
    assert uploaded == [[0, 0, 1, 2]]


def test_both_backends_kernels_take_the_same_arguments(model, library):
    library("numba_cuda")
    for module in Noting().kernel_modules(MODELS[model]):
        for name, arguments in signatures(module, "float32").items():
            in_python = inspect.signature(load_kernel(Kernel(module, name, "float32")).py_func)
            assert list(in_python.parameters) == [argument.name for argument in arguments]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda given: given[:-1], "takes 9 arguments, not 8"),
        (lambda given: [*given[:4], 4, *given[5:]], "fields must be a NumPy int32, not int"),
        (lambda given: [*given[:4], np.int64(4), *given[5:]], "fields must be int32, not int64"),
        (lambda given: [*given[:3], given[3].astype("f4"), *given[4:]], "reals must be float64"),
        (lambda given: [*given[:3], given[3][..., ::2], *given[4:]], "reals must be contiguous"),
        (lambda given: [*given[:3], [0.0], *given[4:]], "reals must be a device array"),
    ],
)
def test_a_launch_is_checked_against_its_kernel(spoil, message):
    engine = loaded_engine("vicsek", 1000)
    engine.advance(0, 1, np.arange(3))
    kernel, blocks, threads, arguments = engine.device.launches[0]
    with pytest.raises(LaunchError, match=message):
        engine.device.sequence([(kernel, blocks, threads, spoil(arguments))])
    with pytest.raises(LaunchError, match="0 blocks"):
        engine.device.sequence([(kernel, 0, threads, arguments)])
