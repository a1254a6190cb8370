"""Steering, sight and population in the torus (Figs. 7 to 10, and C)."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import stats

from locust_bench.models.geometry import norm, unit
from locust_bench.models.vision import STRATEGIES
from locust_bench.pictures.swarms import draw_arrows
from locust_bench.validation.experiments.claims import Claim, difference, mean, near, under_each
from locust_bench.validation.experiments.experiment import Found, Jobs, ResultTable, by_reading
from locust_bench.validation.experiments.vision.flocks import (
    AS_RUN,
    AS_WRITTEN,
    CLOSE_RACE,
    EXACT,
    PAPERS_TRIALS,
    PRINTED,
    Flocking,
    archived,
    at_step,
    draw_finals,
    draw_over_time,
    final,
    lead_over_partid,
    pace,
)

THEIR_TORUS: dict[str, Any] = {"width": 19, "radius": 2.67}
_WRITTEN_TORUS: dict[str, Any] = {"width": 20, "radius": 3}
_HALF_WAY = {
    60: ((0.75, 0.03), (0.73, 0.03), (0.75, 0.03), (0.70, 0.03)),
    120: ((0.85, 0.02), (0.84, 0.02), (0.83, 0.03), (0.76, 0.03)),
    180: ((0.91, 0.01), (0.79, 0.03), (0.87, 0.02), (0.81, 0.02)),
}
"""For each N and strategy, the authors' own mean order at step 1,500, and its standard error."""


class Steering(Flocking):
    name, title = "steering", "The steering weight η (Fig. 7)"
    caption = (
        "The authors ran a torus of 19 × 20 with a range of sight of 2.67. Their text has 20 × 20 "
        "and 3. Bands are 95% intervals."
    )
    weights = (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)

    def jobs(self) -> Jobs:
        readings = {
            AS_RUN: (THEIR_TORUS, self.weights),
            AS_WRITTEN: (_WRITTEN_TORUS, (0.001, 0.01, 0.1)),
            EXACT: (THEIR_TORUS | {"outline": "exact"}, (0.001, 0.01, 0.1)),
            PRINTED: (_WRITTEN_TORUS | {"dynamics": "printed"}, (0.01,)),
        }
        return {
            (name, eta): self.job(120, {**params, "steering": eta}, CLOSE_RACE)
            for name, (params, weights) in readings.items()
            for eta in weights
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        yield from under_each(by_reading(found, AS_RUN, AS_WRITTEN, EXACT), self._in_the_text)
        yield from under_each(by_reading(found, AS_RUN, EXACT), self._in_the_archive)
        statement = "Final order at η = 0.01, with the equations as printed"
        ours = mean(final(found[PRINTED, 0.01]))
        yield Claim("eq. 1 to 9", statement, "near 1", ours, low=0.8, why=_halting(found))

    def _in_the_text(self, found: Found) -> Iterator[Claim]:
        best, least = final(found[0.01]), final(found[0.001])
        yield Claim("Fig. 7b", "Final order at η = 0.01", "near 1", mean(best), low=0.8)
        for eta, published in ((0.001, "no convergence"), (0.1, "a large drop")):
            statement = f"Final order at η = 0.01, less that at {eta}"
            yield Claim("Fig. 7b", statement, published, difference(best, final(found[eta])), low=0)
        yield Claim("Fig. 7b", "Final order at η = 0.001", "no convergence", mean(least), high=0.35)

    def _in_the_archive(self, found: Found) -> Iterator[Claim]:
        for eta, value, error in ((0.001, 0.22, 0.06), (0.1, 0.27, 0.04)):
            yield archived(f"Final order at η = {eta}", value, error, mean(final(found[eta])))

    def findings(self, found: Found) -> Iterator[str]:
        theirs, exact = (mean(final(found[each, 0.1])) for each in (AS_RUN, EXACT))
        if (printed := mean(final(found[PRINTED, 0.01]))).high < 0.5:
            yield (
                f"Vision's equations, as printed, do not flock: order ends at {printed.value:.2f}. "
                f"The rules of the authors' program give {final(found[AS_RUN, 0.01]).mean():.2f}."
            )
        if theirs.high < exact.low:
            yield (
                "Vision's results depend on a detail that the paper does not state: the program "
                f"sees one diagonal of a body. At η = 0.1, order ends at {theirs.value:.2f} with "
                f"the diagonal, {exact.value:.2f} with the true outline, and 0.27 in the authors' "
                "archive."
            )

    def draw(self, found: Found, figure: Any) -> None:
        curves, finals, clusters = figure.subplots(1, 3)
        chosen = {f"η = {eta:g}": found[AS_RUN, eta] for eta in (0.001, 0.01, 0.1, 1.0)}
        draw_over_time(curves, chosen | {PRINTED: found[PRINTED, 0.01]})
        figure.legend(*curves.get_legend_handles_labels(), loc="outside left center")
        draw_finals(finals, found, [AS_RUN], self.weights, "η")
        finals.set_xscale("log")
        finals.xaxis.set_major_formatter("{x:g}")
        last = found[AS_RUN, 1.0]
        draw_arrows(clusters, last["position"][0], unit(last["velocity"][0]), 1)
        clusters.set(title="η = 1, at step 3,000", xlim=(0, 19), ylim=(0, 20), aspect=1)


def _halting(found: Found) -> str:
    printed, program = (norm(found[each, 0.01]["velocity"]).mean() for each in (PRINTED, AS_RUN))
    return (
        "As printed, agents steer towards their neighbours' velocities relative to their own, so "
        f"they slow down: to {printed / program:.0%} of the top speed by the end."
    )


class Sight(Flocking):
    name, title, size = "sight", "The range of sight (Fig. 8)", (7.5, 3)
    caption = "The authors ran 180 agents, where their text has 100. Bands are 95% intervals."
    ranges = (0.67, 1.0, 1.67, 2.0, 2.67, 3.67)

    def jobs(self) -> Jobs:
        readings = {AS_RUN: (180, THEIR_TORUS), AS_WRITTEN: (100, _WRITTEN_TORUS)}
        return {
            (name, reach): self.job(n, {**params, "radius": reach})
            for (name, (n, params)), reach in itertools.product(readings.items(), self.ranges)
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        yield from under_each(by_reading(found, AS_RUN, AS_WRITTEN), self._of_one_reading)

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        statement, ours = "Final order at a range of 0.67", mean(final(found[0.67]))
        why = "The authors' own stored runs end at 0.81, as the next row shows."
        yield Claim("Fig. 8", statement, "weak", ours, high=0.5, why=why)
        yield archived(statement, 0.81, 0.05, ours)
        gain = difference(final(found[3.67]), final(found[1.67]))
        statement = "Final order at a range of 3.67, less that at 1.67"
        yield Claim("Fig. 8b", statement, "slightly higher", gain, low=0)

    def draw(self, found: Found, figure: Any) -> None:
        _draw_along(figure, found, self.ranges, "R", "range R, in body lengths")


class Torus(Flocking):
    name = "torus"
    title = "Occlusion in the torus (Figs. 9 and 10)"
    caption = (
        "For most of Fig. 9 the authors ran a range of sight of 2, where their text has 3. Bands "
        "are 95% intervals."
    )
    size = (9.5, 2.9)
    sizes = (60, 120, 180)

    def jobs(self) -> Jobs:
        readings = {AS_RUN: THEIR_TORUS | {"radius": 2}, AS_WRITTEN: _WRITTEN_TORUS}
        return {
            (name, strategy, n): self.job(
                n, {**params, "strategy": strategy}, CLOSE_RACE if n == 180 else PAPERS_TRIALS
            )
            for (name, params), strategy in itertools.product(readings.items(), STRATEGIES)
            for n in self.sizes
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        yield from under_each(by_reading(found, AS_RUN, AS_WRITTEN), self._of_one_reading)

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        for strategy in STRATEGIES:
            finals = [final(found[strategy, n])[:PAPERS_TRIALS] for n in self.sizes]
            statement = f"{strategy}: final order over N = 60, 120 and 180"
            yield near("Fig. 10", statement, 0.9, mean(np.mean(finals, axis=0)), 0.1)
        for faster, slower in (
            ("principal", "omid"),
            ("principal", "complid"),
            ("complid", "omid"),
            ("omid", "partid"),
        ):
            lead = difference(pace(found[faster, 180]), pace(found[slower, 180]))
            statement = f"N = 180, mean order over the run: {faster} less {slower}"
            why = f"We find them alike, to {max(-lead.low, lead.high):.2f}. The cause is open."
            yield Claim("Fig. 9c", statement, "aligns sooner", lead, low=0, why=why)
        lag = lead_over_partid({each: found[each, 180] for each in STRATEGIES}, final)
        statement = "N = 180, final order: the others less partid"
        yield Claim("Fig. 10", statement, "slightly lower", lag, low=0)
        lead = difference(*(pace(found["principal", n])[:PAPERS_TRIALS] for n in (180, 60)))
        statement = "principal, mean order over the run: N = 180 less 60"
        yield Claim("Fig. 9", statement, "aligns sooner", lead, low=0)

    def evidence(self, found: Found) -> Iterator[str | ResultTable]:
        yield (
            "Here is the order at step 1,500, with its standard error, beside the figures in the "
            "authors' plotting script. Their program keeps an inexact list of hidden arcs, which "
            "we do not copy, and which could slow omid in a crowd."
        )
        rows = []
        for n, theirs in _HALF_WAY.items():
            orders = [at_step(found[AS_RUN, each, n], 1500) for each in STRATEGIES]
            ours = [(x.mean(), stats.sem(x)) for x in orders]
            for whose, pairs in (("authors", theirs), ("ours", ours)):
                rows.append([f"N = {n}, {whose}", *(f"{a:.2f} ± {b:.2f}" for a, b in pairs)])
        yield ResultTable(["", *STRATEGIES], rows)

    def draw(self, found: Found, figure: Any) -> None:
        for axes, n in zip(figure.subplots(1, 3, sharey=True), self.sizes, strict=True):
            draw_over_time(axes, {x: found[AS_RUN, x, n] for x in STRATEGIES}, f"N = {n}")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")


class Population(Flocking):
    name, title, size = "population", "The number of agents (C of the supplement)", (7.5, 3)
    caption = "The authors ran a range of sight of 2.67, not 3. Bands are 95% intervals."
    sizes = (20, 40, 60, 100, 140, 180)

    def jobs(self) -> Jobs:
        readings = {AS_RUN: THEIR_TORUS, AS_WRITTEN: _WRITTEN_TORUS}
        return {(name, n): self.job(n, x) for name, x in readings.items() for n in self.sizes}

    def claims(self, found: Found) -> Iterator[Claim]:
        yield from under_each(by_reading(found, AS_RUN, AS_WRITTEN), self._of_one_reading)

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        finals = {n: final(found[n]) for n in self.sizes}
        statement, ours = "Final order at N = 20", mean(finals[20])
        why = "The authors' own ten stored runs end at 0.76, as the next row shows."
        yield Claim("Fig. C", statement, "probably no convergence", ours, high=0.5, why=why)
        yield archived(statement, 0.76, 0.06, ours)
        statement = "Final order at N = {}, less that at {}"
        rise, level = difference(finals[100], finals[20]), difference(finals[180], finals[100])
        yield Claim("Fig. C", statement.format(100, 20), "higher", rise, low=0)
        yield Claim("Fig. C", statement.format(180, 100), "a plateau", level, -0.1, 0.1)

    def draw(self, found: Found, figure: Any) -> None:
        _draw_along(figure, found, self.sizes, "N", "N")


def _draw_along(
    figure: Any, found: Found, values: Sequence[float], symbol: str, label: str
) -> None:
    """Order over time at each value, and its end under both readings."""
    curves, finals = figure.subplots(1, 2)
    draw_over_time(curves, {f"{symbol} = {each:g}": found[AS_RUN, each] for each in values})
    figure.legend(*curves.get_legend_handles_labels(), loc="outside left center")
    draw_finals(finals, found, (AS_RUN, AS_WRITTEN), values, label)
    finals.legend()
