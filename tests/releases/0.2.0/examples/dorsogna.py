"""Run this file to draw dorsogna.png."""

import numpy as np

import locust_bench as lb
from locust_bench.rules import Rules, dot, exact, exp, norm, parameter, unit


class Dorsogna(Rules):
    """Self-propelled particles in a Morse potential, after D'Orsogna et al. (2006)."""

    fields = {"velocity": "vector"}
    propulsion = parameter(1.6, "α")
    friction = parameter(0.5, "β")
    attraction = parameter(0.5, "Depth of the attractive part of the potential")
    attraction_length = parameter(2.0, "Its range", positive=True)
    repulsion = parameter(1.0, "Height of the repulsive part")
    repulsion_length = parameter(0.5, "Its range", positive=True)
    dt = parameter(0.02, "Time step", positive=True, high=0.1)

    def pair(self, me, other, apart):
        distance = norm(apart)
        pull = self.attraction / self.attraction_length * exp(-distance / self.attraction_length)
        push = self.repulsion / self.repulsion_length * exp(-distance / self.repulsion_length)
        return {"force": (pull - push) * unit(apart)}

    def update(self, me, total, random):
        drive = self.propulsion - self.friction * dot(me.velocity, me.velocity)
        velocity = me.velocity + self.dt * (drive * me.velocity + total.force)
        return {"velocity": velocity, "position": me.position + self.dt * velocity}

    def start(self, n, random):
        return {"position": random.normal(size=(n, 2)), "velocity": random.normal(size=(n, 2))}

    def measure(self, state):
        from_centre = unit(state.position - state.position.mean(axis=0))
        (x, y), (u, v) = from_centre.T, unit(state.velocity).T
        return {"milling": abs(x * v - y * u).mean()}

    @exact(1, within=1e-3, source="steady flock")
    def flock_speed_over_its_formula(self, simulate):
        """A flock's forces cancel, so it moves at √(α/β). In single file it settles soonest."""
        run = simulate(state={"position": [[0, 0], [1, 0], [3, 0]], "velocity": [[1, 0]] * 3})
        run.step(1000)
        return norm(run.state()["velocity"].mean(axis=0)) / np.sqrt(self.propulsion / self.friction)


if __name__ == "__main__":
    lb.run(Dorsogna, n=200, steps=3000, out="dorsogna.npz", force=True)
    lb.plot("dorsogna.npz").savefig("dorsogna.png")
