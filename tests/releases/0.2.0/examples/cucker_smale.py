"""Run this file to draw cucker_smale.png."""

import math

import locust_bench as lb
from locust_bench.rules import Rules, dot, exact, norm, parameter


class CuckerSmale(Rules):
    """Velocities that match by a power of distance, after Cucker and Smale (2007)."""

    fields = {"velocity": "vector"}
    coupling = parameter(1.0, "K", high=10)
    decay = parameter(1.0, "The power b", high=10)
    dt = parameter(0.05, "Time step", positive=True, high=0.1)

    def pair(self, me, other, apart):
        weight = (1 + dot(apart, apart)) ** -self.decay
        return {"pull": weight * (other.velocity - me.velocity), "count": 1}

    def update(self, me, total, random):
        velocity = me.velocity + self.dt * self.coupling * total.pull / (total.count + 1)
        return {"velocity": velocity, "position": me.position + self.dt * me.velocity}

    def start(self, n, random):
        return {"position": random.normal(size=(n, 2)), "velocity": random.normal(size=(n, 2))}

    def measure(self, state):
        return {"disagreement": norm(state.velocity - state.velocity.mean(axis=0)).mean()}

    @exact(0, within=1e-5, source="conservation")
    def drift_of_the_mean_velocity(self, simulate):
        run = simulate(n=40)
        before = run.state()["velocity"].mean(axis=0)
        run.step(100)
        return norm(run.state()["velocity"].mean(axis=0) - before)

    # Two agents part at a speed v, and v + K atan(distance) is constant. From a distance of 1 they
    # therefore flock if v is under K π/4. The steps' own error is under dt v/4.

    @exact(0, within=0.01, source="two agents")
    def a_slow_pair_flocks(self, simulate):
        return self._final_speed_of_parting(simulate, 0.5)

    @exact(1.5 - math.pi / 4, within=0.03, source="two agents")
    def a_fast_pair_escapes(self, simulate):
        return self._final_speed_of_parting(simulate, 1.5)

    def _final_speed_of_parting(self, simulate, speed):
        run = simulate(state={"position": [[0, 0], [1, 0]], "velocity": [[0, 0], [speed, 0]]})
        run.step(1500)
        first, second = run.state()["velocity"]
        return norm(second - first)


if __name__ == "__main__":
    vary = {"decay": "0:1.5:0.1", "coupling": "0.25:4:0.25"}
    table = lb.sweep(CuckerSmale, vary=vary, steps=2000)
    lb.plot(table, measure="disagreement").savefig("cucker_smale.png")
