"""Topaz's force between two agents, and the move that the sum of those forces makes."""

import math

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import MOTION, Moment, uniform, words
from locust_bench.impls.numba_cpu.kernel import Params, Swarm
from locust_bench.impls.numba_cpu.team import Team, share
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.maths import direction, exp2, inverse_length
from locust_bench.impls.numba_cpu.vectors.memory import load, store
from locust_bench.impls.numba_cpu.vectors.permuting import halves, joined
from locust_bench.impls.numba_cpu.vectors.simd import cast, sqrt, where
from locust_bench.impls.packing import ID

X, Z = range(2)
_LOG2_E = math.log2(math.e)


@inlined
def weights(dx: Lanes, dz: Lanes, p: Params) -> Lanes:
    """Speed towards a neighbour, over its distance."""
    squared = dx * dx + dz * dz
    scale = inverse_length(squared)
    distance = squared * scale
    far, near = halves(exp2(joined(-_LOG2_E / p.length * distance, -_LOG2_E * distance)))
    return (p.attraction * far - near) * scale


@inlined
def fly(swarm: Swarm, social: Array, p: Params, moment: Moment, team: Team) -> None:
    """Leaves the social velocities at zero."""
    start, end = share(team, swarm.n)
    for first in range(start, end, LANES):
        x, z = load(swarm.real, X, first), load(swarm.real, Z, first)
        vx, vz = load(social, X, first) + p.wind, load(social, Z, first) - p.gravity
        if p.noise:
            angle, strength, _, _ = words(load(swarm.whole, ID, first), moment, MOTION)
            cos, sin = direction(uniform(angle, x))
            gust = p.noise * uniform(strength, x) * sqrt(vx * vx + vz * vz)
            vx, vz = vx + gust * cos, vz + gust * sin
        new_x, new_z = x + p.dt * vx, z + p.dt * vz
        if p.ground:
            new_x, new_z = where((z == 0) & (vz <= 0), x, new_x), where(new_z < 0, 0, new_z)
        store(swarm.real, X, first, new_x, end - first)
        store(swarm.real, Z, first, new_z, end - first)
        store(social, X, first, cast(0, x), LANES)
        store(social, Z, first, cast(0, x), LANES)
