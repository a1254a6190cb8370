"""Run this file to draw vector_noise.png."""

import numpy as np

import locust_bench as lb
from locust_bench.rules import Rules, exact, parameter, unit


class VectorNoise(Rules):
    """Vicsek's model with vectorial noise, after Grégoire and Chaté (2004)."""

    fields = {"heading": "direction"}
    box = parameter(32.0, "Side of the periodic square")
    reach = parameter(1.0, "Range of alignment")
    speed = parameter(0.5, "Distance moved in a step")
    noise = parameter(0.3, "Strength of the noise")

    def pair(self, me, other, apart):
        return {"heading": other.heading, "count": 1}

    def update(self, me, total, random):
        push = self.noise * (total.count + 1) * random.direction()
        heading = unit(me.heading + total.heading + push)
        return {"heading": heading, "position": me.position + self.speed * heading}

    # If all see all, the order φ solves φ = (2/π) E(noise/φ), where E is the complete elliptic
    # integral of that modulus. Above a noise of 0.6715 there is no such solution.

    @exact(0.9545, within=0.003, source="mean field")
    def order_at_moderate_noise(self, simulate):
        return self._order_when_all_see_all(simulate, 0.4)

    @exact(0, within=0.25, source="mean field")
    def collapse_at_strong_noise(self, simulate):
        return self._order_when_all_see_all(simulate, 0.75)

    def _order_when_all_see_all(self, simulate, noise):
        aligned = {"heading": np.ones((150, 2))}
        run, orders = simulate(state=aligned, params={"reach": self.box, "noise": noise}), []
        run.step(30)
        for _ in range(30):
            run.step()
            orders.append(run.measure()["polarization"])
        return np.mean(orders)


if __name__ == "__main__":
    vary = {"noise": "0.4:0.8:0.02"}
    table = lb.sweep(VectorNoise, vary=vary, steps=4000, every=20, replicates=3, dtype="float32")
    lb.plot(table, kind="transition").savefig("vector_noise.png")
