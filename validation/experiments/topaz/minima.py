"""Different starts reach different equilibria, which are all alike (section 3)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from locust_bench.sweeps.jobs import Job
from locust_bench.validation.experiments.claims import Claim, exactly
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs
from locust_bench.validation.experiments.topaz import flights
from locust_bench.validation.experiments.topaz.swarms import spacing


class Minima(Experiment):
    name, title, size = "minima", "Local minima of the energy (section 3)", (7, 2.8)
    caption = (
        "Each dot is the equilibrium of one random start. Two count as different if, in order of "
        "length, some distance between a pair differs by over a tenth of the spacing."
    )

    def jobs(self) -> Jobs:
        runs = self.by_level(12, 50)
        return {
            preset: Job("topaz", 6000, runs, 100, preset, protocol=flights.equilibrium)
            for preset in ("h-stable", "catastrophic")
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        for preset, each in found.items():
            first, *others = (np.sort(pdist(position)) for position in each["position"])
            unlike = np.abs(others - first).max(axis=1) > 0.1 * spacing(each["position"][0])
            statement = f"{preset}: share of the equilibria that differ from the first"
            yield Claim("section 3", statement, "not identical", exactly(unlike.mean()), low=0.5)
            for measure, name, most in (
                ("energy_per_agent", "energy", 0.01),
                ("radius", "radius", 0.05),
            ):
                spread = exactly(each[measure].std(ddof=1) / abs(each[measure].mean()))
                statement = f"{preset}: the sd of their {name}, over its mean"
                yield Claim("section 3", statement, "essentially identical", spread, high=most)

    def draw(self, found: Found, figure: Any) -> None:
        for axes, (preset, each) in zip(figure.subplots(1, 2), found.items(), strict=True):
            radius, energy = (
                100 * (each[name] - each[name].mean()) / abs(each[name].mean())
                for name in ("radius", "energy_per_agent")
            )
            axes.plot(radius, energy, ".")
            axes.set(title=preset, xlabel="radius, % from the mean", ylabel="energy, the same")
