"""What vision's experiments share: the run, its two measures, and the readings of the paper."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models.vision import STRATEGIES
from locust_bench.pictures.charts import draw_means
from locust_bench.sweeps.jobs import Job, Results, Start
from locust_bench.validation.experiments.claims import Claim, Interval, difference, near
from locust_bench.validation.experiments.experiment import Experiment, Found

AS_RUN, AS_WRITTEN = "as the authors ran it", "as the text has it"
EXACT, PRINTED = "with exact outlines", "as printed"
ARCHIVE = "the authors' archive"
PAPERS_TRIALS, CLOSE_RACE = 50, 160
_STEPS, _EVERY = 3000, 100
_TIMES = np.arange(0, _STEPS + 1, _EVERY)


def flock(start: Start, steps: int) -> Results:
    run, orders = start(), []
    for step in range(0, steps + 1, _EVERY):
        run.step(step - run.current_step)
        orders.append(run.measure()["order"])
    state = run.state()
    return {
        "order": np.stack(orders, axis=1),
        "position": state["position"],
        "velocity": state["velocity"],
    }


class Flocking(Experiment):
    def job(self, n: int, params: Mapping[str, Any], trials: int = PAPERS_TRIALS) -> Job:
        return Job("vision", _STEPS, self.by_level(8, trials), n, params=params, protocol=flock)


def final(results: Results) -> Array:
    return results["order"][:, -1]


def pace(results: Results) -> Array:
    """The mean order over the whole run, which is higher for a swarm that aligns sooner."""
    return results["order"].mean(axis=1)


def at_step(results: Results, step: int) -> Array:
    return results["order"][:, step // _EVERY]


def lead_over_partid(
    results: Mapping[str, Results], measure: Callable[[Results], Array]
) -> Interval:
    """Of the other strategies' mean."""
    others = np.mean([measure(results[each]) for each in STRATEGIES[:3]], axis=0)
    return difference(others, measure(results["partid"]))


def archived(statement: str, value: float, error: float, ours: Interval) -> Claim:
    """A mean of the authors' stored runs, within two of its standard errors."""
    apart = abs(ours.value - value) / np.hypot(error, (ours.high - ours.value) / 2)
    why = f"The two means are {apart:.1f} standard errors apart."
    return near(ARCHIVE, statement, value, ours, 2 * error, why)


def draw_over_time(axes: Any, curves: Mapping[str, Results], title: str = "") -> None:
    for label, results in curves.items():
        style: dict[str, Any] = {"color": "0.45", "linestyle": "--"} if label == PRINTED else {}
        draw_means(axes, _TIMES, results["order"], label, **style)
    axes.set(title=title, xlabel="step", ylabel="order", ylim=(0, 1))


def draw_finals(
    axes: Any, found: Found, curves: Sequence[str], values: Sequence[Any], label: str
) -> None:
    """Each key of `found` is a curve's name and a value."""
    for name in curves:
        finals = [final(found[name, value]) for value in values]
        fewest = min(map(len, finals))
        draw_means(axes, values, np.stack([x[:fewest] for x in finals], axis=1), name)
    axes.set(xlabel=label, ylabel="order at step 3,000", ylim=(0, 1))
