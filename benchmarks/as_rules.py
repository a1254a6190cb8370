"""Two of our models written as rules, to be held against the hand-written kernels."""

from typing import Any

from locust_bench.rules import Rules, exp, maximum, norm, parameter, rotated, unit, vector, where


class Vicsek(Rules):
    fields = {"heading": "direction"}
    box = parameter(10.0)
    reach = parameter(1.0)
    speed = parameter(0.03)
    noise = parameter(0.5, high=7)

    def pair(self, me: Any, other: Any, apart: Any) -> dict[str, Any]:
        return {"heading": other.heading}

    def update(self, me: Any, total: Any, random: Any) -> dict[str, Any]:
        turn = self.noise * (random.uniform() - 0.5)
        return {
            "heading": rotated(unit(me.heading + total.heading), turn),
            "position": me.position + self.speed * me.heading,
        }


class Topaz(Rules):
    attraction = parameter(0.5)
    length = parameter(10.0, positive=True)
    gravity = parameter(0.0)
    wind = parameter(0.0)
    ground = parameter(False)
    dt = parameter(0.01, positive=True)

    def pair(self, me: Any, other: Any, apart: Any) -> dict[str, Any]:
        distance = norm(apart)
        speed = self.attraction * exp(-distance / self.length) - exp(-distance)
        return {"velocity": speed * unit(apart)}

    def update(self, me: Any, total: Any, random: Any) -> dict[str, Any]:
        velocity = total.velocity + vector(self.wind, -self.gravity)
        is_held = self.ground & (me.position.y == 0) & (velocity.y <= 0)
        x, y = me.position + self.dt * where(is_held, 0, velocity)
        return {"position": vector(x, where(self.ground, maximum(y, 0), y))}
