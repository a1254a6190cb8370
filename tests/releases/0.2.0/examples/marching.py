"""Run this file to draw marching.png."""

import numpy as np

import locust_bench as lb
from locust_bench.rules import Rules, exact, parameter, sign


class Marching(Rules):
    """Locusts marching on a ring, after Czirók et al. (1999) and Buhl et al. (2006)."""

    dimensions = 1
    fields = {"velocity": "vector"}
    default_n = 40
    box = parameter(36.0, "Length of the ring")
    reach = parameter(2.0, "Range of alignment")
    speed = parameter(0.5, "Distance moved in a step at a velocity of 1")
    memory = parameter(0.66, "Weight of an agent's own velocity", high=1)
    noise = parameter(1.6, "Width of the uniform noise")

    def pair(self, me, other, apart):
        return {"velocity": other.velocity, "count": 1}

    def update(self, me, total, random):
        mean = (me.velocity + total.velocity) / (total.count + 1)
        wanted = (mean + sign(mean)) / 2
        velocity = self.memory * me.velocity + (1 - self.memory) * wanted
        velocity += self.noise * (random.uniform() - 0.5)
        return {"velocity": velocity, "position": me.position + self.speed * me.velocity}

    def measure(self, state):
        return {"alignment": state.velocity.mean()}

    # If all see all, the alignment relaxes to ±1 by the factor (1 + memory)/2 a step.

    @exact(1, within=0.025, source="mean field")
    def mean_alignment(self, simulate):
        return self._when_all_see_all(simulate).mean()

    @exact(1, within=0.3, source="mean field")
    def variance_over_its_formula(self, simulate):
        variance = self.noise**2 / (12 * 16 * (1 - ((1 + self.memory) / 2) ** 2))
        return self._when_all_see_all(simulate).var() / variance

    def _when_all_see_all(self, simulate):
        state = {"velocity": np.ones((16, 1))}
        run, alignments = simulate(state=state, params={"reach": self.box}, replicates=100), []
        for _ in range(12):
            run.step(15)
            alignments.append(run.measure()["alignment"])
        return abs(np.array(alignments))


if __name__ == "__main__":
    from matplotlib.figure import Figure

    figure = Figure((7, 5), layout="constrained")
    for axes, n in zip(figure.subplots(3, sharex=True), (10, 30, 90), strict=True):
        run = lb.run(Marching, n=n, steps=20_000, every=20)
        axes.plot(run.steps, run.measures["alignment"], linewidth=0.6)
        axes.set(title=f"{n} locusts", ylabel="alignment", ylim=(-1.8, 1.8))
    axes.set(xlabel="step")
    figure.savefig("marching.png")
