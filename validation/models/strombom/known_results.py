"""What strombom must reproduce: exact results, and then averages over many runs."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.models.geometry import direction, minimum_image, norm
from locust_bench.runs.setup import plan
from locust_bench.validation import habits
from locust_bench.validation.analytic import polarization_limits
from locust_bench.validation.findings import Finding, at_least, at_most, by_habit, close_to, skipped
from locust_bench.validation.statistical import (
    aligned,
    equivalent,
    even_directions,
    like_the_reference,
    many_agents,
    random_limit,
)
from locust_bench.validation.target import (
    ValidationTarget,
    needs_compiled_backend,
    only_at_full_level,
    repeatable,
)


def moves_along_new_heading(target: ValidationTarget) -> Iterator[Finding]:
    run = target.simulate(params={"async_fraction": 0.5, "noise": 0.2})
    before = run.state()
    run.step()
    after = run.state()
    error = norm(minimum_image(after["position"] - before["position"], 10) - 0.5 * after["heading"])
    yield close_to("moves δ along new heading", error.max(), 0, 20 * target.eps, "Strömbom 2")


def turns(target: ValidationTarget) -> Iterator[Finding]:
    """Two agents just out of range, or exactly R apart, each heading at 45° towards the other.

    They are not neighbours until one has moved, so only an agent that goes second can turn.
    """
    trials = (
        ("in turn", 4.125, 1),
        ("together", 4.125, 0),
        ("R, together", 4, 0),
        ("R, in turn", 4, 1),
    )
    for name, apart, fraction in trials:
        pair = {"position": [[2, 5], [2 + apart, 5]], "heading": [[1, 1], [-1, 1]]}
        run = target.simulate(state=pair, params={"async_fraction": fraction}, replicates=8)
        before = run.state()["heading"]
        run.step()
        turned = (norm(run.state()["heading"] - before) > 1e-3).sum(axis=1)
        furthest = turned[abs(turned - fraction).argmax()]
        found = close_to(f"{name}: how many turn", furthest, fraction, 0, "Strömbom 2.1")
        yield by_habit(found, habits.TIE, apart == 4)


def who_goes_first(target: ValidationTarget) -> Iterator[Finding]:
    """Three agents just out of range close in, and one takes a turn. Only those who go later turn.

    The count is the same whoever is chosen, so it holds a backend with its own generator too.
    """
    around = 2 * np.pi * np.arange(3) / 3
    trio = {"position": 5 + 2.4 * direction(around), "heading": direction(around + 3)}
    for name, is_first, later in (("first", True, 2), ("last", False, 1)):
        run = target.simulate(state=trio, params={"async_fraction": 1 / 3, "async_first": is_first})
        run.step()
        turned = (norm(run.state()["heading"] - trio["heading"]) > 1e-3).sum()
        yield close_to(f"turn {name}: how many turn", turned, later, 0, "Strömbom 2.1")


def mill(target: ValidationTarget) -> Iterator[Finding]:
    """A regular mill whose steps are chords of its circle keeps its shape, at a radius near δ/c.

    Heading h, inward pull c and new heading make an isosceles triangle, so a step turns by
    2 asin(c/2), and chords of δ that turn so lie on a circle of radius δ/c.
    """
    for attraction in (0.5, 1):
        around, radius = np.linspace(0, 2 * np.pi, 12, endpoint=False), 0.5 / attraction
        arriving = direction(around + np.pi / 2 - np.arcsin(attraction / 2))
        ring = {"position": 5 + radius * direction(around), "heading": arriving}
        after = target.after(10, state=ring, params={"attraction": attraction, "async_fraction": 0})
        measured = norm(after["position"] - 5).mean()
        yield close_to(
            f"mill radius at c = {attraction}", measured, radius, 100 * target.eps, "δ/c"
        )


def stopping(target: ValidationTarget) -> Iterator[Finding]:
    """A single agent is polarized from the start."""
    run = target.simulate(n=1, params={"stop": "polarized"})
    run.step(200)
    yield close_to("stops after 50 such steps", run.steps_taken, 50, 0, "Strömbom 2.2")

    params = {"async_fraction": 0, "attraction": 0.3}
    watched, plain = (
        target.simulate(n=20, params=params | {"stop": x}) for x in ("polarized", "never")
    )
    watched.step(55)
    history = []
    for _ in range(55):
        plain.step()
        history.append(plain.measure())
    for name in target.model.watched:
        expected = np.mean([measures[name] for measures in history[-50:]])
        measured = watched.measure()[f"mean_{name}"]
        yield close_to(f"50-step mean {name}", measured, expected, 16 * target.eps, "Strömbom 2.2")


def watching_a_part(target: ValidationTarget) -> Iterator[Finding]:
    """A stopping rule steps by another path, which must also leave stopped replicates alone."""
    setup = repeatable(target.backend, plan(target.model, n=12, params={"stop": "any"}))
    arguments: dict[str, Any] = {"n": 12, "params": vars(setup.params)}
    batch = target.simulate(replicates=3, **arguments)
    alone, start = target.simulate(first_replicate=2, **arguments), batch.state()["position"]
    batch.stop([True, False, False])
    for run in (batch, alone):
        run.step(3)
    moved = np.count_nonzero(batch.state()["position"][0] != start[0])
    yield close_to("watched: the stopped stay", moved, 0, 0, "exact")
    measured, expected = batch.measure()["mean_size"][2], alone.measure()["mean_size"]
    found = close_to("watched: each its own log", measured, expected, 0, "exact")
    yield by_habit(found, habits.BATCHES, np.isclose(measured, expected, 1e-5, 0))


ANALYTIC = [
    moves_along_new_heading,
    turns,
    who_goes_first,
    mill,
    stopping,
    watching_a_part,
    polarization_limits,
]


_ARCHIVE = "authors' runs"
LONGEST_RUN = 15_000


def full_noise(target: ValidationTarget) -> Iterator[Finding]:
    n, replicates = many_agents(target)
    params = {"noise": 1e6, "async_fraction": 0, "box": 20 * n**0.5}
    after = target.after(1, state=aligned(n), replicates=replicates, params=params)
    yield from random_limit(after["heading"])
    yield even_directions("noise", after["heading"])


def fair_turns(target: ValidationTarget) -> Iterator[Finding]:
    """Two agents just out of range: only the one that goes second can turn."""
    pair = {"position": [[2, 5], [6.125, 5]], "heading": [[1, 1], [-1, 1]]}
    heading = target.after(1, state=pair, replicates=4000)["heading"][:, 0]
    yield equivalent(
        "goes second half the time",
        abs(heading[:, 0] - heading[:, 1]) > 1e-3,
        0.5,
        0.05,
        "Strömbom 2.1",
    )


def _mill_radii(target: ValidationTarget, seed: int) -> Floats:
    """Mills that form by themselves, at c = 1."""
    replicates = target.by_level(24, 200)
    params = {"attraction": 1, "async_fraction": 0.2, "box": 6}
    position = target.after(50, n=15, seed=seed, replicates=replicates, params=params)["position"]
    unwrapped = minimum_image(position - position[:, :1], 6)
    return norm(unwrapped - unwrapped.mean(axis=1, keepdims=True)).mean(axis=1)


def mills(target: ValidationTarget) -> Iterator[Finding]:
    yield equivalent("mills form at radius δ/c", _mill_radii(target, target.seed), 0.5, 0.05, "δ/c")
    yield like_the_reference("mill radius", target, _mill_radii, 0.01)


def _until_formed(
    target: ValidationTarget, runs: int, limit: int = LONGEST_RUN, n: int = 50, **params: Any
) -> dict[str, Any]:
    """The protocol of section 2.2."""
    run = target.simulate(n=n, replicates=runs, params={"stop": "any"} | params)
    run.step(limit)
    ends = run.measure()
    return {"order": ends["mean_polarization"], "size": ends["mean_size"], "steps": run.steps_taken}


@only_at_full_level
def asynchrony_polarizes(target: ValidationTarget) -> Iterator[Finding]:
    steps = _until_formed(target, 100)["steps"]
    yield equivalent("async c=0.1: steps", steps, 1901, 380, _ARCHIVE, expected_error=46.2)
    # The rule for cohesion stops one run in 500 just short of 0.995, so here it is left out.
    orders = _until_formed(target, 100, stop="polarized")["order"]
    yield at_least("async c=0.1: least φ", orders.min(), 0.995, 0, _ARCHIVE)
    # By 4,000 steps, nearly every asynchronous run has polarized.
    together = _until_formed(target, 40, limit=4000, async_fraction=0)
    yield at_most("sync c=0.1: greatest φ", together["order"].max(), 0.5, 0, _ARCHIVE)
    yield equivalent("sync c=0.1: φ", together["order"], 0.15, 0.05, _ARCHIVE)
    yield equivalent("sync c=0.1: size", together["size"], 0.89, 0.04, _ARCHIVE)


def _final_sizes(target: ValidationTarget, attraction: float) -> Floats:
    """One run in a hundred ends as two groups, of 30 times the size, so a mean needs thousands.

    A single group keeps its size, so only runs that still have two go on to the end.
    """
    run = target.simulate(replicates=4000, params={"stop": "any", "attraction": attraction})
    run.step(400)
    run.stop(run.measure()["mean_size"] < 0.1)
    run.step(LONGEST_RUN - 400)
    return run.measure()["mean_size"]


@needs_compiled_backend
def mills_and_swarms(target: ValidationTarget) -> Iterator[Finding]:
    """Each margin is a quarter of the archived figure."""
    for attraction, order, size in ((0.5, 0.008, 0.040), (1, 0.017, 0.013), (2, 0.30, 0.006)):
        orders = _until_formed(target, 100, attraction=attraction)["order"]
        sizes = _final_sizes(target, attraction)
        for name, samples, expected in (("φ", orders, order), ("size", sizes, size)):
            label = f"async c={attraction}: {name}"
            yield equivalent(label, samples, expected, expected / 4, _ARCHIVE)
    ends = _until_formed(target, 1600, attraction=2, async_fraction=0)
    for name, samples, expected in (("φ", ends["order"], 0.057), ("size", ends["size"], 0.006)):
        medians = np.median(samples.reshape(16, 100), axis=1)  # a few runs time out
        yield equivalent(f"sync c=2: median {name}", medians, expected, expected / 4, _ARCHIVE)


@needs_compiled_backend
def share_taking_turns(target: ValidationTarget) -> Iterator[Finding]:
    archived = {50: (0.15, 0.35, 0.94, 0.99), 200: (0.41, 1, 1, 1)}
    for n, orders in archived.items():
        for share, expected in zip((0.1, 0.2, 0.3, 0.4), orders, strict=True):
            ends = _until_formed(target, 100, n=n, async_fraction=share, stop="polarized")
            yield equivalent(f"N={n}, share {share}: φ", ends["order"], expected, 0.15, _ARCHIVE)


STATISTICAL = [
    full_noise,
    fair_turns,
    mills,
    asynchrony_polarizes,
    mills_and_swarms,
    share_taking_turns,
]


def authors_run(target: ValidationTarget) -> Iterator[Finding]:
    """A synchronous run of the authors' own program."""
    record = json.loads(Path(__file__).with_name("authors.json").read_bytes())
    (_, start), *later = record["steps"].items()
    run = target.simulate(state=start, params=record["params"])
    for step, theirs in later:
        name = f"authors' state at step {step}"
        if "float32" in (target.dtype, target.eps_of) and int(step) > 1:
            yield skipped(name, "chaos amplifies float32's rounding")
            continue
        run.step(int(step) - run.current_step)
        ours = run.state()
        apart = minimum_image(ours["position"] - theirs["position"], run.params["box"])
        error = np.abs([apart, ours["heading"] - theirs["heading"]]).max()
        yield close_to(name, error, 0, max(1e-10, 40 * target.eps), "authors' code")
