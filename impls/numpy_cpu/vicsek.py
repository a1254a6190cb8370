"""Vicsek et al. (1995)."""

from locust_bench.arrays import State
from locust_bench.impls.numpy_cpu.neighbours import flat, pairs_within
from locust_bench.models.geometry import rotated, unit, wrapped
from locust_bench.models.vicsek import Vicsek
from locust_bench.streams import Draws, Stream


def step(state: State, p: Vicsek, draws: Draws) -> State:
    position, heading = state["position"], state["heading"]
    local_sum = heading.copy()
    for pairs in pairs_within(position, p.radius, p.box):
        flat(local_sum)[pairs.focal] += pairs.sum(pairs.of_other(heading))
    turn = p.noise * (draws.uniform(Stream.MOTION, heading.dtype)[0] - 0.5)
    return {
        "position": wrapped(position + p.speed * heading, p.box),
        "heading": rotated(unit(local_sum, otherwise=heading), turn),
    }
