"""The reference backend. Each model is a function from one batch of states to the next."""

from locust_bench.engine import Engine, Setup
from locust_bench.extending.step_backend import StepEngine
from locust_bench.impls.per_model import ModulePerModel


class NumpyBackend(ModulePerModel):
    name = "numpy"
    package = __name__

    def engine(self, setup: Setup) -> Engine:
        return StepEngine(setup, self.module(setup.model).step)

    def bytes_per_agent(self, setup: Setup) -> int:
        return 64 * setup.dtype.itemsize


def open_backend(device: int) -> NumpyBackend:
    return NumpyBackend()
