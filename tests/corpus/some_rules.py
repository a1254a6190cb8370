"""Two small models written as rules, for which `for_rules` has hand-written backends."""

from locust_bench.rules import Rules, exp, norm, parameter, rotated, unit


class Jostle(Rules):
    """Walkers that align, turn away from each other, and slow down in a crowd."""

    fields = {"heading": "direction", "crowd": "scalar"}
    box = parameter(8.0, "Side of the periodic square", positive=True)
    reach = parameter(1.0, "Range of sight", positive=True)
    speed = parameter(0.2, "Distance that a lone walker moves in a step")
    shyness = parameter(0.3, "Weight of turning away")
    noise = parameter(0.8, "Width of the uniform turn", high=6.0)

    def pair(self, me, other, apart):
        return {"steer": other.heading - self.shyness * unit(apart), "count": 1}

    def update(self, me, total, random):
        turn = self.noise * (random.uniform() - 0.5)
        return {
            "heading": rotated(me.heading + total.steer, turn),
            "crowd": total.count,
            "position": me.position + self.speed / (1 + 0.1 * total.count) * me.heading,
        }


class Midges(Rules):
    """A cloud in open space, held together by soft springs and kicked at random."""

    dimensions = 3
    fields = {"velocity": "vector"}
    default_n = 60
    stiffness = parameter(0.01, "Strength of a spring", high=0.1)
    length = parameter(3.0, "Distance over which a spring fades", low=0.1)
    drag = parameter(0.2, "Share of the velocity that is lost in a step", high=1.0)
    noise = parameter(0.1, "Size of a kick")

    def pair(self, me, other, apart):
        return {"pull": exp(-norm(apart) / self.length) * apart}

    def update(self, me, total, random):
        push = self.stiffness * total.pull + self.noise * random.direction()
        velocity = (1 - self.drag) * me.velocity + push
        return {"velocity": velocity, "position": me.position + velocity}
