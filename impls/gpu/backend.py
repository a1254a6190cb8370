"""What the two GPU backends, real or emulated, have in common."""

import importlib
from abc import abstractmethod
from typing import Any

from locust_bench.engine import Engine, Setup
from locust_bench.errors import InputError
from locust_bench.impls.gpu.device import Device
from locust_bench.impls.packing import table_heights
from locust_bench.impls.per_model import ModulePerModel
from locust_bench.models import Model


class GpuBackend(ModulePerModel):
    package = "locust_bench.impls.gpu"

    @abstractmethod
    def device(self) -> Device: ...

    def engine(self, setup: Setup) -> Engine:
        return self.module(setup.model).ModelEngine(setup, self.device())

    def kernel_modules(self, model: Model[Any]) -> tuple[str, ...]:
        return *self.module(model).ModelEngine.shared_modules, model.name

    def bytes_per_agent(self, setup: Setup) -> int:
        reals, integers = table_heights(setup.model)
        return reals * setup.dtype.itemsize + 4 * integers


class RealGpuBackend(GpuBackend):
    """`driver` names the one module that calls the library, with `count_gpus` and `Gpu`."""

    compiled = True

    def __init__(self, name: str, driver: str, index: int) -> None:
        self.name, self._driver, self._index = name, driver, index
        self.gpus = count = importlib.import_module(driver).count_gpus()
        if not count:
            raise ImportError("no GPU was found")
        if index >= count:
            raise InputError(f"there is no device {index}: this machine's are 0 to {count - 1}")

    def device(self) -> Any:
        return importlib.import_module(self._driver).Gpu(self._index)

    def hardware(self) -> dict[str, Any]:
        return {"device": self._index, **self.device().describe()}


def cuda_version(number: int) -> str:
    """CUDA's 13020 is 13.2."""
    return f"{number // 1000}.{number % 1000 // 10}"
