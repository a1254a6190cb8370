from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.validation.findings import Finding, at_least, at_most
from locust_bench.validation.statistical.equivalence import equivalent, like_the_reference
from locust_bench.validation.statistical.polarization import (
    aligned,
    even_directions,
    many_agents,
    random_limit,
)
from locust_bench.validation.subject import Subject, needs_compiled_backend, only_at_full_level

_ARCHIVE = "authors' runs"
LONGEST_RUN = 15_000


def full_noise(subject: Subject) -> Iterator[Finding]:
    n, replicates = many_agents(subject)
    params = {"noise": 1e6, "async_fraction": 0, "box": 20 * n**0.5}
    after = subject.after(1, state=aligned(n), replicates=replicates, params=params)
    yield from random_limit(after["heading"])
    yield even_directions("noise", after["heading"])


def fair_turns(subject: Subject) -> Iterator[Finding]:
    """Two agents just out of range: only the one that goes second can turn."""
    pair = {"position": [[2, 5], [6.125, 5]], "heading": [[1, 1], [-1, 1]]}
    heading = subject.after(1, state=pair, replicates=4000)["heading"][:, 0]
    yield equivalent(
        "goes second half the time",
        abs(heading[:, 0] - heading[:, 1]) > 1e-3,
        0.5,
        0.05,
        "Strömbom 2.1",
    )


def _mill_radii(subject: Subject, seed: int) -> Floats:
    """Mills that form by themselves, at c = 1."""
    replicates = subject.by_level(24, 200)
    params = {"attraction": 1, "async_fraction": 0.2, "box": 6}
    position = subject.after(50, n=15, seed=seed, replicates=replicates, params=params)["position"]
    unwrapped = minimum_image(position - position[:, :1], 6)
    return norm(unwrapped - unwrapped.mean(axis=1, keepdims=True)).mean(axis=1)


def mills(subject: Subject) -> Iterator[Finding]:
    yield equivalent(
        "mills form at radius δ/c", _mill_radii(subject, subject.seed), 0.5, 0.05, "δ/c"
    )
    yield like_the_reference("mill radius", subject, _mill_radii, 0.01)


def _until_formed(
    subject: Subject, runs: int, limit: int = LONGEST_RUN, n: int = 50, **params: Any
) -> dict[str, Any]:
    """The protocol of section 2.2."""
    run = subject.simulate(n=n, replicates=runs, params={"stop": "any"} | params)
    run.step(limit)
    ends = run.measure()
    return {"order": ends["mean_polarization"], "size": ends["mean_size"], "steps": run.steps_taken}


@only_at_full_level
def asynchrony_polarizes(subject: Subject) -> Iterator[Finding]:
    steps = _until_formed(subject, 100)["steps"]
    yield equivalent("async c=0.1: steps", steps, 1901, 380, _ARCHIVE, expected_error=46.2)
    # The rule for cohesion stops one run in 500 just short of 0.995, so here it is left out.
    orders = _until_formed(subject, 100, stop="polarized")["order"]
    yield at_least("async c=0.1: least φ", orders.min(), 0.995, 0, _ARCHIVE)
    # By 4,000 steps, nearly every asynchronous run has polarized.
    together = _until_formed(subject, 40, limit=4000, async_fraction=0)
    yield at_most("sync c=0.1: greatest φ", together["order"].max(), 0.5, 0, _ARCHIVE)
    yield equivalent("sync c=0.1: φ", together["order"], 0.15, 0.05, _ARCHIVE)
    yield equivalent("sync c=0.1: size", together["size"], 0.89, 0.04, _ARCHIVE)


def _final_sizes(subject: Subject, attraction: float) -> Floats:
    """One run in a hundred ends as two groups, of 30 times the size, so a mean needs thousands.

    A single group keeps its size, so only runs that still have two go on to the end.
    """
    run = subject.simulate(replicates=4000, params={"stop": "any", "attraction": attraction})
    run.step(400)
    run.stop(run.measure()["mean_size"] < 0.1)
    run.step(LONGEST_RUN - 400)
    return run.measure()["mean_size"]


@needs_compiled_backend
def mills_and_swarms(subject: Subject) -> Iterator[Finding]:
    """Each margin is a quarter of the archived figure."""
    for attraction, order, size in ((0.5, 0.008, 0.040), (1, 0.017, 0.013), (2, 0.30, 0.006)):
        orders = _until_formed(subject, 100, attraction=attraction)["order"]
        sizes = _final_sizes(subject, attraction)
        for name, samples, expected in (("φ", orders, order), ("size", sizes, size)):
            label = f"async c={attraction}: {name}"
            yield equivalent(label, samples, expected, expected / 4, _ARCHIVE)
    ends = _until_formed(subject, 1600, attraction=2, async_fraction=0)
    for name, samples, expected in (("φ", ends["order"], 0.057), ("size", ends["size"], 0.006)):
        medians = np.median(samples.reshape(16, 100), axis=1)  # a few runs time out
        yield equivalent(f"sync c=2: median {name}", medians, expected, expected / 4, _ARCHIVE)


@needs_compiled_backend
def share_taking_turns(subject: Subject) -> Iterator[Finding]:
    archived = {50: (0.15, 0.35, 0.94, 0.99), 200: (0.41, 1, 1, 1)}
    for n, orders in archived.items():
        for share, expected in zip((0.1, 0.2, 0.3, 0.4), orders, strict=True):
            ends = _until_formed(subject, 100, n=n, async_fraction=share, stop="polarized")
            yield equivalent(f"N={n}, share {share}: φ", ends["order"], expected, 0.15, _ARCHIVE)


EVIDENCE = [
    full_noise,
    fair_turns,
    mills,
    asynchrony_polarizes,
    mills_and_swarms,
    share_taking_turns,
]
