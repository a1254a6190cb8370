"""A backend of your own: Vicsek's model over all pairs.

From this folder:

    locust-bench validate --backend my_backend:AllPairs
    locust-bench bench vicsek --n 128 --backend my_backend:AllPairs --backend numpy
"""

from typing import Any

import numpy as np

from locust_bench import StepBackend, Stream
from locust_bench.arrays import State
from locust_bench.models.geometry import minimum_image, norm, rotated, unit, wrapped
from locust_bench.streams import Draws

AGENTS_AT_ONCE = 16  # validation includes 10,007 agents, so memory must stay bounded


class AllPairs(StepBackend):
    name = "all-pairs"
    models = ("vicsek",)

    def step(self, state: State, p: Any, draws: Draws) -> State:
        position, heading = state["position"], state["heading"]  # (replicates, n, 2)
        local_sum = np.empty_like(heading)
        for first in range(0, draws.n, AGENTS_AT_ONCE):
            focal = slice(first, first + AGENTS_AT_ONCE)
            apart = minimum_image(position[:, None] - position[:, focal, None], p.box)
            local_sum[:, focal] = (norm(apart) <= p.radius).astype(heading.dtype) @ heading

        # The suite's own random numbers let each step be compared with the reference's.
        draw = draws.uniform(Stream.MOTION, heading.dtype)[0]
        return {
            "position": wrapped(position + p.speed * heading, p.box),
            "heading": rotated(unit(local_sum, otherwise=heading), p.noise * (draw - 0.5)),
        }
