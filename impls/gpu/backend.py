"""What the two GPU backends, real or emulated, have in common."""

import functools
import importlib
from abc import abstractmethod
from typing import Any

from locust_bench.engine import Engine, Setup
from locust_bench.errors import InputError
from locust_bench.impls.gpu.cards import cuda_version, require_fit, require_new_driver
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
        engine = self.module(model).ModelEngine
        return *engine.shared_modules, engine.own_module or model.name

    def bytes_per_agent(self, setup: Setup) -> int:
        reals, integers = table_heights(setup.model)
        return reals * setup.dtype.itemsize + 4 * integers


class RealGpuBackend(GpuBackend):
    """`driver` names the one module that calls the GPU's library."""

    compiled = True

    def __init__(self, name: str, driver: str, index: int) -> None:
        self.name, self._driver, self._index = name, driver, index
        library = importlib.import_module(driver)
        if version := library.driver_version():  # too old a one cannot even count the GPUs
            require_new_driver(name, version, library.COMPILER)
        self.gpus = count = library.count_gpus()
        if not count:
            raise ImportError("no GPU was found")
        if index >= count:
            raise InputError(f"there is no device {index}: this machine's are 0 to {count - 1}")
        require_fit(name, library.card(index), library.COMPILER)

    def device(self) -> Any:
        return _gpu(self._driver, self._index)

    def hardware(self) -> dict[str, Any]:
        library = importlib.import_module(self._driver)
        card = library.card(self._index)
        return {
            "device": self._index,
            "name": card.name,
            "compute_capability": card.capability,
            "driver": cuda_version(card.driver),
            "runtime": "{}.{}".format(*library.COMPILER.version()),
            "library": library.LIBRARY,
        }


@functools.cache
def _gpu(driver: str, index: int) -> Device:
    """All engines share it, with its loaded kernels and its pool of memory."""
    return importlib.import_module(driver).Gpu(index)
