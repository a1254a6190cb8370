"""Bands over the grid of parameters (Figs. 2 to 6)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from locust_bench.pictures.charts import draw_landscape
from locust_bench.validation.experiments.claims import Claim, exactly, near, under_each
from locust_bench.validation.experiments.experiment import Found, by_reading
from locust_bench.validation.experiments.hopper.ensembles import (
    GRID,
    ZONE_SUMS,
    Ensemble,
    draw_small,
    means,
)

__all__ = ["GRID", "Classic", "Landscape"]


def _correlation(
    found: Found, name: str, measure: str, published: float, source: str, why: str = ""
) -> Claim:
    """The settings are the paper's own and no sample, so ρ has no interval."""
    values = [key[list(GRID).index(name)] for key in found]
    rho = exactly(stats.spearmanr(values, means(found, measure)).statistic)
    return near(source, f"Spearman's ρ of {name} and {measure}", published, rho, 0.1, why)


class Classic(Ensemble):
    name, title, size = "classic", "Without pauses or crowded hops (Fig. 2)", (10, 11)
    caption = (
        "Each panel is one band's density, to its own scale, with its length × width in metres. "
        "Bands start out to the right. α, β and γ weigh repulsion, alignment and attraction. "
        "Length, width, elongation and area do not survive shrinking well, so those are rough."
    )
    settings = tuple((*x, 0, (0, 1)) for x in itertools.product(*list(GRID.values())[:3]))

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        why = (
            "The cause is open. One shrunken run is a rough guide to these ranks, since "
            f"{np.sum(means(found, 'polarization') > 0.98)} of the 36 polarizations are over 0.98."
        )
        yield _correlation(found, "repulsion", "polarization", -0.505, "section 3.1", why)
        yield _correlation(found, "alignment", "polarization", 0.479, "section 3.1")
        yield _correlation(found, "attraction", "area", -0.865, "section 3.1")
        for measure, published, spread in (
            ("width", 55.5, 36.5),
            ("length", 54.9, 13.8),
            ("elongation", 1.32, 0.61),
        ):
            ours = exactly(means(found, measure).mean())
            yield near("section 3.1", f"Mean {measure} of the 36 bands", published, ours, spread)

    def findings(self, found: Found) -> Iterator[str]:
        claims = list(self.claims(found))
        unit, raw = (sum(name in claim.supports for claim in claims) for name in ZONE_SUMS)
        yield (
            "Bach's text sums the three zones in two ways. Of the six figures for the bands "
            f"without pauses, eq. 4 as printed (zone_sum = raw) gives {raw}, and the appendix's "
            f"normalised sums (unit, our default) give {unit}."
        )

    def draw(self, found: Found, figure: Any) -> None:
        readings = by_reading(found, *ZONE_SUMS)
        for part, (zone_sum, bands) in zip(figure.subfigures(2), readings.items(), strict=True):
            part.suptitle(f"zone_sum = {zone_sum}")
            for k, (axes, key) in enumerate(zip(part.subplots(4, 9).T.flat, bands, strict=True)):
                draw_small(axes, bands[key])
                axes.set_title("α {:g}, β {:g}".format(*key) * (k % 4 == 0))
                axes.set_ylabel(f"γ {key[2]:g}" * (k < 4))


class Landscape(Ensemble):
    name, title, size = "landscape", "The landscape of parameters (Figs. 3 to 5)", (10, 5.4)
    caption = "Each square is a mean over the other parameters, with zone_sum = unit."
    settings, shrink = tuple(itertools.product(*GRID.values())), 16

    def _of_one_reading(self, found: Found) -> Iterator[Claim]:
        hop, source = "crowded_hop_probability", "section 3.2"
        why = "The cause is open. Elongation does not survive shrinking, as the single bands show."
        yield _correlation(found, hop, "elongation", 0.209, source, why)
        yield _correlation(found, hop, "length", 0.729, source)
        why = (
            "The paper may have lost a minus sign. The same sentence says that repulsion tempers "
            "elongation, as we find under both readings."
        )
        yield _correlation(found, "repulsion", "elongation", 0.274, source, why)

    def draw(self, found: Found, figure: Any) -> None:
        names, found = list(GRID), by_reading(found, "unit")["unit"]
        for row, pair in zip(figure.subplots(2, 3), (names[3:], names[:3:2]), strict=True):
            across, up = (GRID[name] for name in pair)
            places = [tuple(key[names.index(name)] for name in pair) for key in found]
            for axes, measure in zip(row, ("length", "elongation", "area"), strict=True):
                each = means(found, measure)
                table = [
                    [each[[place == (x, y) for place in places]].mean() for x in across] for y in up
                ]
                draw_landscape(axes, across, up, np.array(table))
                axes.set(title=measure, xlabel=pair[0].replace("_", " "), ylabel=pair[1])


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
