"""Corridors and rings (Figs. 11 and 12)."""

import itertools
from collections.abc import Iterator
from typing import Any

from locust_bench.models.vision import STRATEGIES
from locust_bench.validation.experiments.claims import Claim, difference, shown, under_each
from locust_bench.validation.experiments.experiment import Found, Jobs, ResultTable, by_reading
from locust_bench.validation.experiments.vision.flocks import (
    AS_RUN,
    AS_WRITTEN,
    CLOSE_RACE,
    PAPERS_TRIALS,
    Flocking,
    at_step,
    draw_over_time,
    final,
    lead_over_partid,
    pace,
)

THEIR_ARENAS: dict[str, dict[str, Any]] = {
    "wide corridor": {"arena": "corridor", "width": 25.7, "radius": 2.67},
    "middle corridor": {"arena": "corridor", "width": 19, "radius": 2.67},
    "narrow corridor": {"arena": "corridor", "width": 12.3, "radius": 2.67},
    "wide ring": {"arena": "ring", "outer_radius": 11.66, "radius": 2},
    "middle ring": {"arena": "ring", "outer_radius": 8.33, "radius": 2.67},
    "narrow ring": {"arena": "ring", "outer_radius": 5, "radius": 2},
}
_AS_WRITTEN = {"narrow corridor": {"width": 10}, "narrow ring": {"radius": 2.67}}
_ARCHIVE = {
    "narrow corridor": ((0.58, 0.92), (0.44, 0.78), (0.65, 0.94), (0.33, 0.76)),
    "narrow ring": ((0.45, 0.89), (0.52, 0.89), (0.62, 0.93), (0.31, 0.81)),
}
"""For each strategy, the mean order of the authors' stored runs at steps 1,000 and 3,000."""
_RING_RANKING = ("complid", "omid", "principal", "partid")


class Walls(Flocking):
    name, title, size = "walls", "Corridors and rings (Figs. 11 and 12)", (10, 5.2)
    caption = (
        "The authors ran corridors 25.7, 19 and 12.3 wide, where their text has 30, 20 and 10. In "
        "the wide and narrow rings they ran a range of sight of 2, not 2.67. In a ring, order is "
        "the mean tangential velocity. The text does not give the ring's ranking, so it is that "
        "of their archive. Bands are 95% intervals."
    )

    def jobs(self) -> Jobs:
        jobs = {}
        for (arena, params), strategy in itertools.product(THEIR_ARENAS.items(), STRATEGIES):
            theirs = params | {"strategy": strategy}
            trials = CLOSE_RACE if arena in _AS_WRITTEN else PAPERS_TRIALS
            jobs[AS_RUN, arena, strategy] = self.job(100, theirs, trials)
            if arena in _AS_WRITTEN:
                jobs[AS_WRITTEN, arena, strategy] = self.job(100, theirs | _AS_WRITTEN[arena])
        return jobs

    def claims(self, found: Found) -> Iterator[Claim]:
        readings = by_reading(found, AS_RUN, AS_WRITTEN)
        # The paper allows that the wide corridor and the middle ring may be exceptions.
        yield from (_slowest(readings[AS_RUN], each) for each in ("middle corridor", "wide ring"))
        yield from under_each(readings, self._in_narrow_arenas)

    def _in_narrow_arenas(self, found: Found) -> Iterator[Claim]:
        yield from (_slowest(found, arena) for arena in _AS_WRITTEN)
        measures = {"mean order over the run": pace, "final order": final}
        for (what, measure), *pair in itertools.product(
            measures.items(), ("principal", "complid"), ("omid", "partid")
        ):
            lead = difference(*(measure(found["narrow corridor", each]) for each in pair))
            statement = f"Narrow corridor, {what}: {' less '.join(pair)}"
            yield Claim("Figs. 11c, 12a", statement, "higher", lead, low=0)
        for ranked in itertools.pairwise(_RING_RANKING):
            runs = [found["narrow ring", each] for each in ranked]
            lead = difference(*map(pace, runs))
            statement = f"Narrow ring, mean order over the run: {' less '.join(ranked)}"
            early, late = (
                shown(difference(*(at_step(x, step) for x in runs)), 2) for step in (1000, 3000)
            )
            why = f"The lead is {early} at step 1,000, but {late} at the end."
            yield Claim("Fig. 11f", statement, "clearly distinguished", lead, low=0, why=why)

    def evidence(self, found: Found) -> Iterator[str | ResultTable]:
        yield (
            "Here is the order at steps 1,000 and 3,000 beside that of the authors' archive, which "
            "has about 30 runs of each, and standard errors of up to 0.05."
        )
        rows = []
        for arena, archive in _ARCHIVE.items():
            ours = [found[AS_RUN, arena, each] for each in STRATEGIES]
            means = [(at_step(x, 1000).mean(), final(x).mean()) for x in ours]
            for whose, pairs in (("archive", archive), ("ours", means)):
                rows.append([f"{arena}, {whose}", *(f"{a:.2f}, {b:.2f}" for a, b in pairs)])
        yield ResultTable(["", *STRATEGIES], rows)

    def draw(self, found: Found, figure: Any) -> None:
        for axes, arena in zip(figure.subplots(2, 3, sharey=True).flat, THEIR_ARENAS, strict=True):
            draw_over_time(axes, {x: found[AS_RUN, arena, x] for x in STRATEGIES}, arena)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")


def _slowest(found: Found, arena: str) -> Claim:
    lag = lead_over_partid({each: found[arena, each] for each in STRATEGIES}, pace)
    statement = f"{arena.capitalize()}, mean order over the run: the others less partid"
    return Claim("Fig. 11", statement, "partid is slowest", lag, low=0)
