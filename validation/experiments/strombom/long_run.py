"""A synchronous swarm does not polarize, however long it is given (section 3)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.sweeps.jobs import Job
from locust_bench.validation.experiments.claims import Claim, exactly
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs

_LOOKS = 200


class LongRun(Experiment):
    name, title, size = "long-run", "A long synchronous run (section 3)", (7, 2.4)
    caption = (
        "One run at c = 0.1. The paper's rule for a polarized group is applied at every step, and "
        "would end the run."
    )

    @property
    def steps(self) -> int:
        return self.by_level(10**6, 10**8)

    def jobs(self) -> Jobs:
        params, options = {"stop": "polarized"}, {"every": self.steps // _LOOKS}
        return {"run": Job("strombom", self.steps, 1, 50, "synchronous", params, options=options)}

    def claims(self, found: Found) -> Iterator[Claim]:
        stopped = exactly(np.sum(found["run"]["step"][:, -1] < self.steps))
        claim = Claim("section 3", "Runs that polarize in 10⁸ steps", "none", stopped, 0, 0)
        yield claim.only_at("the full level's 10⁸ steps", self.full)

    def draw(self, found: Found, figure: Any) -> None:
        axes = figure.subplots()
        for name in ("polarization", "size"):
            axes.plot(found["run"]["step"][0], found["run"][name][0], label=name)
        axes.set(xlabel="step", ylim=(0, 1.05))
        figure.legend(loc="outside right center")
