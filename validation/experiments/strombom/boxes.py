"""One group in the paper's box, and several in larger ones (section 2.2)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from locust_bench.arrays import Array
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.pictures.swarms import draw_arrows
from locust_bench.sweeps.jobs import Job, Results, Start
from locust_bench.validation.experiments.claims import Claim, exactly, mean
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs
from locust_bench.validation.models.strombom.known_results import LONGEST_RUN

_KINDS, _BOXES = {"polarized": "polarized groups", "mill": "mills", "swarm": "swarms"}, (10, 20, 40)
_SMALLEST_GROUP = 3


def gather(start: Start, steps: int) -> Results:
    run = start()
    run.step(steps)
    state, p = run.state(), run.setup.params
    return state | {"groups": np.array([groups(x, p.box, p.radius) for x in state["position"]])}


def groups(position: Array, box: float, radius: float) -> int:
    in_reach = norm(minimum_image(position[:, None] - position, box)) < radius
    return int(np.sum(np.bincount(connected_components(in_reach)[1]) >= _SMALLEST_GROUP))


class Boxes(Experiment):
    name, title, size = "boxes", "Several groups in larger boxes (section 2.2)", (9, 3.1)
    caption = (
        "Asynchronous runs, at step 15,000. A group is three or more agents that are out of the "
        "reach of all others. The pictures are of the runs with the most groups at L = 40."
    )

    def jobs(self) -> Jobs:
        runs = self.by_level(24, 100)
        return {
            (preset, box): Job("strombom", LONGEST_RUN, runs, 50, preset, {"box": box}, gather)
            for preset, box in itertools.product(_KINDS, _BOXES)
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        counts = np.array([found[preset, 10]["groups"] for preset in _KINDS])
        why = (
            f"Two mills can fit just out of each other's reach. {np.sum(counts > 1)} of our "
            f"{counts.size} runs had more than one group."
        )
        statement, most = "L = 10: most groups in a run", exactly(counts.max())
        yield Claim("section 2.2", statement, "at most one", most, high=1, why=why)
        for preset, kind in _KINDS.items():
            several = np.max([found[preset, box]["groups"] for box in _BOXES[1:]], axis=0) > 1
            statement = f"Share of seeds with several {kind} at L = 20 or 40"
            why = (
                f"{several.sum()} seeds have them. The paper gives no share, so the limit is ours."
            )
            yield Claim("section 2.2", statement, "may be present", mean(several), 0.05, why=why)

    def draw(self, found: Found, figure: Any) -> None:
        for axes, (preset, kind) in zip(figure.subplots(1, 3), _KINDS.items(), strict=True):
            last = found[preset, 40]
            run = last["groups"].argmax()
            draw_arrows(axes, last["position"][run], last["heading"][run], 2)
            axes.set(title=kind, xlim=(0, 40), ylim=(0, 40), aspect=1)
