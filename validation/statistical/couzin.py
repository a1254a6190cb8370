from collections.abc import Iterator

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.validation.analytic.couzin import angle_between
from locust_bench.validation.findings import Finding, at_least
from locust_bench.validation.lockstep.scenes import lattice
from locust_bench.validation.statistical.equivalence import equivalent, like_the_reference
from locust_bench.validation.statistical.polarization import (
    even_directions,
    many_agents,
    mean_polarization,
    random_limit,
)
from locust_bench.validation.subject import Subject, needs_compiled_backend

_SOURCE = "Couzin Fig. 3"
# The figure gives no numbers, so each state is a band: (middle, half-width).
_LOW, _HIGH = (0.175, 0.175), (0.825, 0.175)
STATES: dict[str, dict[str, tuple[float, float]]] = {
    "swarm": {"polarization": _LOW, "angular_momentum": _LOW},
    "torus": {"polarization": _LOW, "angular_momentum": _HIGH},
    "dynamic-parallel": {"polarization": (0.875, 0.075), "angular_momentum": _LOW},
    "highly-parallel": {"polarization": (1, 0.01), "angular_momentum": _LOW},
    "fragmenting": {"fragmented": (1, 0.5)},
}
_SYMBOLS = {"polarization": "φ", "angular_momentum": "m", "fragmented": "split"}


def noise(subject: Subject) -> Iterator[Finding]:
    n, replicates = many_agents(subject)
    alone = {"repulsion_radius": 0.9, "orientation_width": 0, "attraction_width": 0}
    common = {"replicates": replicates, "params": alone | {"noise": 0.2, "turn_rate": 1800}}
    apart = {"position": lattice(n, 1, dimensions=3)}
    run = subject.simulate(state=apart, **common)
    before = run.state()["heading"]
    run.step()
    after = run.state()["heading"]
    yield equivalent(
        "noise: mean square turn", angle_between(before, after) ** 2, 0.04, 0.002, "Couzin Tab. 1"
    )
    yield from random_limit(after)
    if subject.backend.own_generator:  # or else lockstep has shown it
        upwards = apart | {"heading": np.tile([0.0, 0.0, 1.0], (n, 1))}
        yield even_directions("noise's side", subject.after(1, state=upwards, **common)["heading"])


def _aligning(subject: Subject, seed: int) -> Floats:
    params, replicates = {"turn_rate": 400, "noise": 0.3}, subject.by_level(24, 200)
    run = subject.simulate(
        n=15, seed=seed, replicates=replicates, preset="highly-parallel", params=params
    )
    run.step(20)
    return mean_polarization(run, looks=20, every=1)


def steady_state(subject: Subject) -> Iterator[Finding]:
    yield like_the_reference("φ of a noisy school", subject, _aligning, 0.01)


@needs_compiled_backend
def five_states(subject: Subject) -> Iterator[Finding]:
    for preset, bands in STATES.items():
        run, looks = subject.simulate(preset=preset, replicates=20), []
        run.step(4000)
        for _ in range(10):
            run.step(100)
            looks.append(run.measure())
        for name, band in bands.items():
            samples = np.mean([look[name] for look in looks], axis=0)
            yield equivalent(f"{preset}: {_SYMBOLS[name]}", samples, *band, _SOURCE)


@needs_compiled_backend
def hysteresis(subject: Subject) -> Iterator[Finding]:
    run, at_two = subject.simulate(replicates=15), []
    for radius in (1, 1.5, 2, 2.5, 3, 6, 3, 2.5, 2):
        run.set_params(orientation_width=radius - 1, attraction_width=14 - radius)
        run.step(2000)
        at_two += [run.measure()] if radius == 2 else []
    rising, falling = at_two
    yield at_least(
        "widening: median m", np.median(rising["angular_momentum"]), 0.65, 0, "Couzin 2002"
    )
    yield at_least(
        "narrowing: median φ", np.median(falling["polarization"]), 0.65, 0, "Couzin 2002"
    )


EVIDENCE = [noise, steady_state, five_states, hysteresis]
