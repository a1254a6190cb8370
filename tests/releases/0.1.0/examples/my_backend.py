"""A backend of your own: Vicsek's model with a k-d tree.

From this folder:

    locust-bench validate --backend my_backend:KdTree
    locust-bench bench vicsek --n 128 --backend my_backend:KdTree --backend numpy
"""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from locust_bench import StepBackend, Stream
from locust_bench.arrays import State
from locust_bench.models.geometry import rotated, unit, wrapped
from locust_bench.streams import Draws


class KdTree(StepBackend):
    name = "kd-tree"
    models = ("vicsek",)

    def step(self, state: State, p: Any, draws: Draws) -> State:
        position, heading = state["position"], state["heading"]  # (replicates, n, 2)
        local_sum = heading.copy()
        for points, own, sums in zip(position, heading, local_sum, strict=True):
            tree = cKDTree(wrapped(points.astype(float), p.box), boxsize=p.box)
            a, b = tree.query_pairs(p.radius, output_type="ndarray").T
            np.add.at(sums, a, own[b])
            np.add.at(sums, b, own[a])

        # The suite's own random numbers let each step be compared with the reference's.
        draw = draws.uniform(Stream.MOTION, heading.dtype)[0]
        return {
            "position": wrapped(position + p.speed * heading, p.box),
            "heading": rotated(unit(local_sum, otherwise=heading), p.noise * (draw - 0.5)),
        }
