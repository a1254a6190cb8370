import math

from locust_bench.impls.gpu.cells import NeighbourEngine
from locust_bench.models.hopper import Hopper
from locust_bench.streams import chance

_EVERY_CELL = 1 << 20


class ModelEngine(NeighbourEngine):
    def constants(self, p: Hopper) -> dict[str, float]:
        return {
            "box": p.box,
            "speed": p.speed,
            "speed_in_a_hop": p.speed + p.hop_speed,
            "hop_chance": chance(p.hop_probability),
            "crowded_hop_chance": chance(max(p.hop_probability, p.crowded_hop_probability)),
            "resume_chance": chance(p.resume_probability),
            "inertia": p.inertia,
            "noise": p.noise,
            "repulsion_squared": p.repulsion_radius * p.repulsion_radius,
            "alignment_squared": p.alignment_radius * p.alignment_radius,
            "attraction_squared": p.attraction_radius * p.attraction_radius,
            "repulsion": p.repulsion,
            "alignment": p.alignment,
            "attraction": p.attraction,
            "attraction_reach": math.ceil(
                min(p.attraction_radius / p.alignment_radius, _EVERY_CELL)
            ),
            "occlusion": p.occlusion,
            "march_time": p.march_time,
            "pause_time": p.pause_time,
            "unit_sums": p.zone_sum == "unit",
        }

    def cell_side(self, p: Hopper) -> float:
        return p.alignment_radius

    def step_large(self) -> None:
        self.launch("move_everyone", self.p, self.reals, self.integers)
        super().step_large()
