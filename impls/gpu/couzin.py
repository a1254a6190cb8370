import math

from locust_bench.impls.gpu.cells import NeighbourEngine
from locust_bench.models.couzin import DEAD_ASTERN, Couzin, edge_of_view, turning_limit

_CELLS_PER_RADIUS = 3  # an agent can have thousands of neighbours, so small cells pay


class ModelEngine(NeighbourEngine):
    in_teams = True

    def constants(self, p: Couzin) -> dict[str, float]:
        limit, orientation_radius = turning_limit(p), p.repulsion_radius + p.orientation_width
        return {
            "repulsion_squared": p.repulsion_radius * p.repulsion_radius,
            "orientation_squared": orientation_radius * orientation_radius,
            "attraction_squared": p.outer_radius * p.outer_radius,
            "edge_of_view": edge_of_view(p),
            "noise_turns": p.noise / math.tau,
            "limit_cos": math.cos(limit),
            "limit_sin": math.sin(limit),
            "limit_chord_squared": (2 * math.sin(limit / 2)) ** 2,
            "astern_squared": DEAD_ASTERN**2,
            "stride": p.speed * p.dt,
            "reach": _CELLS_PER_RADIUS,
            "unit_sums": p.zone_sum == "unit",
        }

    def cell_side(self, p: Couzin) -> float:
        return p.outer_radius / _CELLS_PER_RADIUS
