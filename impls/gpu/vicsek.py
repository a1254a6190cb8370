import math

from locust_bench.impls.gpu.cells import NeighbourEngine
from locust_bench.models.vicsek import Vicsek


class ModelEngine(NeighbourEngine):
    def constants(self, p: Vicsek) -> dict[str, float]:
        return {
            "box": p.box,
            "radius_squared": p.radius * p.radius,
            "speed": p.speed,
            "noise_turns": p.noise / math.tau,
        }

    def cell_side(self, p: Vicsek) -> float:
        return p.radius
