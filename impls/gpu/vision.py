import math

from locust_bench.impls.gpu.cells import NeighbourEngine
from locust_bench.impls.packing import choice
from locust_bench.models import vision
from locust_bench.models.vision import Vision


class ModelEngine(NeighbourEngine):
    def constants(self, p: Vision) -> dict[str, float]:
        if p.arena == "ring":
            walls = p.inner_radius + vision.RING_MARGIN, p.outer_radius - vision.RING_MARGIN
        else:
            walls = vision.CORRIDOR_MARGIN, p.width - vision.CORRIDOR_MARGIN
        return {
            "period_x": p.period[0],
            "period_y": p.period[1],
            "radius_squared": p.radius * p.radius,
            "half_width": 0.5 / p.aspect,
            "half_diagonal": math.hypot(0.5, 0.5 / p.aspect),
            "narrowest_piece": vision.NARROWEST_PIECE,
            "steering": p.steering,
            "speed": p.speed,
            "low_wall": walls[0],
            "high_wall": walls[1],
            "inner_push": vision.INNER_PUSH * p.speed,
            "outer_push": vision.OUTER_PUSH * p.speed,
            "strategy": choice(Vision, "strategy", p.strategy),
            "arena": choice(Vision, "arena", p.arena),
            "printed": p.dynamics == "printed",
            "diagonal": p.outline == "diagonal",
        }

    def cell_side(self, p: Vision) -> float:
        return p.radius
