from typing import Any

from locust_bench.impls.gpu.engine import GpuEngine
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.models.topaz import Topaz


class ModelEngine(GpuEngine):
    def constants(self, p: Topaz) -> dict[str, float]:
        return {
            "attraction": p.attraction,
            "per_length": 1 / p.length,
            "gravity": p.gravity,
            "wind": p.wind,
            "noise": p.noise,
            "dt": p.dt,
            "ground": p.ground,
        }

    def small_arguments(self) -> tuple[Any, ...]:
        return self.p, self.reals

    def allocate_for_large(self) -> None:
        self._social = self.zeros(self.fields, self.setup.n, dtype=self.setup.dtype)

    def step_large(self) -> None:
        arguments = self.p, self.reals, self._social
        self.launch("sum_forces", *arguments, lanes=self.lanes, block=LARGEST_BLOCK)
        self.launch("move_everyone", *arguments)
