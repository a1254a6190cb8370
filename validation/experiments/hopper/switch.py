"""One set of weights gives a front or a column, by how locusts pause and hop (Fig. 6)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.validation.experiments.claims import Claim, exactly, under_each
from locust_bench.validation.experiments.experiment import Found, by_reading
from locust_bench.validation.experiments.hopper.ensembles import (
    GRID,
    ZONE_SUMS,
    Ensemble,
    draw_small,
)

_ALIGNMENTS, _HOPS, _PAUSES = (1, 1.5), (0.1, 0.2, 0.3), GRID["pauses"]


class Switch(Ensemble):
    name, title, size = "switch", "From front to column (Fig. 6)", (10, 5.6)
    caption = (
        "The paper judges shapes by eye. We take a front to have more of its locusts in the "
        "leading quarter of its length, and a column to be more elongated. The caption of Fig. 6 "
        "gives a repulsion α of 1, and the discussion gives 0.1. The pictures have α = 1 and an "
        "alignment of 1.5, and show length × width in metres. A shrunken band is too small to "
        "show a column's separate streams."
    )
    settings = tuple(itertools.product((1, 0.1), _ALIGNMENTS, [0.001], _HOPS, _PAUSES))

    def claims(self, found: Found) -> Iterator[Claim]:
        readings = {
            f"{zone_sum}, α = {alpha}": {k[1:]: x for k, x in bands.items() if k[0] == alpha}
            for alpha in (1, 0.1)
            for zone_sum, bands in by_reading(found, *ZONE_SUMS).items()
        }
        yield from under_each(readings, self._of_one_reading)

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        front = 0.1, _PAUSES[-1]
        for column, change in (((0.1, _PAUSES[0]), "no pauses"), ((0.3, front[1]), "hops of 0.3")):
            for measure, what, sign, published in (
                ("lead", "Share in the leading quarter", -1, "less like a front"),
                ("elongation", "Elongation", 1, "more like a column"),
            ):
                after, before = (
                    np.mean([found[beta, 0.001, *each][measure] for beta in _ALIGNMENTS])
                    for each in (column, front)
                )
                statement = f"{what} with {change}, less that with long pauses and hops of 0.1"
                low, high = sorted([0, sign * np.inf])
                yield Claim("Fig. 6", statement, published, exactly(after - before), low, high)

    def draw(self, found: Found, figure: Any) -> None:
        for part, zone_sum in zip(figure.subfigures(1, 2), ZONE_SUMS, strict=True):
            part.suptitle(f"zone_sum = {zone_sum}")
            panels = part.subplots(len(_PAUSES), len(_HOPS)).flat
            for axes, (pauses, hop) in zip(panels, itertools.product(_PAUSES, _HOPS), strict=True):
                draw_small(axes, found[zone_sum, 1, 1.5, 0.001, hop, pauses])
                axes.set_title(f"crowded hop {hop}" * (pauses == _PAUSES[0]))
                axes.set_ylabel(f"pause {pauses[0]} s" * (hop == _HOPS[0]))
