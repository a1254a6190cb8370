from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.models.geometry import direction, minimum_image, norm
from locust_bench.runs.setup import plan
from locust_bench.validation import habits
from locust_bench.validation.findings import Finding, by_habit, close_to
from locust_bench.validation.subject import Subject, repeatable


def moves_along_new_heading(subject: Subject) -> Iterator[Finding]:
    run = subject.simulate(params={"async_fraction": 0.5, "noise": 0.2})
    before = run.state()
    run.step()
    after = run.state()
    error = norm(minimum_image(after["position"] - before["position"], 10) - 0.5 * after["heading"])
    yield close_to("moves δ along new heading", error.max(), 0, 20 * subject.eps, "Strömbom 2")


def turns(subject: Subject) -> Iterator[Finding]:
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
        run = subject.simulate(state=pair, params={"async_fraction": fraction}, replicates=8)
        before = run.state()["heading"]
        run.step()
        turned = (norm(run.state()["heading"] - before) > 1e-3).sum(axis=1)
        furthest = turned[abs(turned - fraction).argmax()]
        found = close_to(f"{name}: how many turn", furthest, fraction, 0, "Strömbom 2.1")
        yield by_habit(found, habits.TIE, apart == 4)


def mill(subject: Subject) -> Iterator[Finding]:
    """A regular mill whose steps are chords of its circle keeps its shape, at a radius near δ/c.

    Heading h, inward pull c and new heading make an isosceles triangle, so a step turns by
    2 asin(c/2), and chords of δ that turn so lie on a circle of radius δ/c.
    """
    for attraction in (0.5, 1):
        around, radius = np.linspace(0, 2 * np.pi, 12, endpoint=False), 0.5 / attraction
        arriving = direction(around + np.pi / 2 - np.arcsin(attraction / 2))
        ring = {"position": 5 + radius * direction(around), "heading": arriving}
        after = subject.after(
            10, state=ring, params={"attraction": attraction, "async_fraction": 0}
        )
        measured = norm(after["position"] - 5).mean()
        yield close_to(
            f"mill radius at c = {attraction}", measured, radius, 100 * subject.eps, "δ/c"
        )


def stopping(subject: Subject) -> Iterator[Finding]:
    """A single agent is polarized from the start."""
    run = subject.simulate(n=1, params={"stop": "polarized"})
    run.step(200)
    yield close_to("stops after 50 such steps", run.steps_taken, 50, 0, "Strömbom 2.2")

    params = {"async_fraction": 0, "attraction": 0.3}
    watched, plain = (
        subject.simulate(n=20, params=params | {"stop": x}) for x in ("polarized", "never")
    )
    watched.step(55)
    history = []
    for _ in range(55):
        plain.step()
        history.append(plain.measure())
    for name in subject.model.watched:
        expected = np.mean([measures[name] for measures in history[-50:]])
        measured = watched.measure()[f"mean_{name}"]
        yield close_to(f"50-step mean {name}", measured, expected, 16 * subject.eps, "Strömbom 2.2")


def watching_a_part(subject: Subject) -> Iterator[Finding]:
    """A stopping rule steps by another path, which must also leave stopped replicates alone."""
    setup = repeatable(subject.backend, plan(subject.model, n=12, params={"stop": "any"}))
    arguments: dict[str, Any] = {"n": 12, "params": vars(setup.params)}
    batch = subject.simulate(replicates=3, **arguments)
    alone, start = subject.simulate(first_replicate=2, **arguments), batch.state()["position"]
    batch.stop([True, False, False])
    for run in (batch, alone):
        run.step(3)
    moved = np.count_nonzero(batch.state()["position"][0] != start[0])
    yield close_to("watched: the stopped stay", moved, 0, 0, "exact")
    measured, expected = batch.measure()["mean_size"][2], alone.measure()["mean_size"]
    found = close_to("watched: each its own log", measured, expected, 0, "exact")
    yield by_habit(found, habits.BATCHES, np.isclose(measured, expected, 1e-5, 0))


EVIDENCE = [moves_along_new_heading, turns, mill, stopping, watching_a_part]
