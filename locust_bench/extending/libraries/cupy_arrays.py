"""Steps in CuPy."""

import functools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import cupy

from locust_bench.arrays import Array, State
from locust_bench.errors import CannotRunError
from locust_bench.extending.libraries.eager import EagerLibrary


class Arrays(EagerLibrary):
    module = cupy

    def devices(self) -> dict[str, Any]:
        if not cupy.cuda.is_available():
            raise CannotRunError("CuPy found no GPU", "a machine with an NVIDIA GPU and its driver")
        return {f"cuda:{index}": index for index in range(cupy.cuda.runtime.getDeviceCount())}

    def product_name(self) -> str:
        return cupy.cuda.runtime.getDeviceProperties(self.device)["name"].decode()

    def upload(self, values: Array) -> Any:
        with cupy.cuda.Device(self.device):
            return cupy.array(values)

    def download(self, values: Any) -> Array:
        return cupy.asnumpy(values)

    def copy(self, values: Any) -> Any:
        return values.copy()

    def cast(self, values: Any, dtype: Any) -> Any:
        return cupy.asarray(values, dtype)

    def wait(self, state: State) -> None:
        cupy.cuda.Device(self.device).synchronize()

    @contextmanager
    def stepping(self, own_generator: bool) -> Iterator[Callable[[int], object]]:
        with cupy.cuda.Device(self.device), ExitStack() as stack:
            if own_generator:  # others can do without cuRAND, which is installed apart
                stack.callback(cupy.random.set_random_state, cupy.random.get_random_state())
                cupy.random.set_random_state(self._generator)
            yield self._generator.seed if own_generator else lambda _: None

    @functools.cached_property
    def _generator(self) -> Any:
        """Philox only counts, whereas cuRAND's default has a state to compute from each seed."""
        return cupy.random.RandomState(0, cupy.cuda.curand.CURAND_RNG_PSEUDO_PHILOX4_32_10)
