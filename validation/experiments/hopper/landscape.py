"""Bands over the grid of parameters (Figs. 2 to 6)."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.pictures.landscapes import draw_landscape
from locust_bench.pictures.swarms import draw_density
from locust_bench.sweeps.jobs import Job
from locust_bench.validation.experiments.claims import Claim, exactly, near, spearman
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs
from locust_bench.validation.experiments.hopper.watching import (
    CELL,
    HOUR,
    PAPER_N,
    PAPER_SIZE,
    final_band,
)

# Table 2, with its first two rows swapped, as its figures have them.
GRID: dict[str, Sequence[Any]] = {
    "repulsion": (0.1, 1, 3),
    "alignment": (0.1, 1, 1.5),
    "attraction": (0, 0.001, 0.01, 0.05),
    "crowded_hop_probability": (0, 0.1, 0.2, 0.3),
    "pauses": ((0, 1), (90, 0.5), (900, 0.001), (2700, 0.0005)),
}


class _Landscape(Experiment):
    small = (
        "These bands are a thousandth of the paper's size, and are measured after two hours, "
        "not four."
    )

    def job(self, setting: Sequence[Any], quick_n: int, **protocol: Any) -> Job:
        params = dict(zip(GRID, setting, strict=True))
        params["pause_time"], params["resume_probability"] = params.pop("pauses")
        return Job(
            "hopper",
            self.by_level(2, 4) * HOUR,
            self.by_level(1, 50),
            self.by_level(quick_n, PAPER_N),
            params=params,
            **protocol,
        )

    def means(self, found: Found, measure: str) -> Array:
        return np.array([each[measure][:, -1].mean() for each in found.values()])

    def correlation(
        self, found: Found, parameter: str, measure: str, published: float, source: str
    ) -> Claim:
        """Its value to within 0.1 at the paper's size, and only its sign on smaller bands."""
        values = [key[list(GRID).index(parameter)] for key in found]
        statement = f"Spearman's ρ of {parameter} and {measure}"
        ours = spearman(values, self.means(found, measure))
        if self.full:
            return near(source, statement, published, ours, 0.1)
        limits = (0, 1) if published > 0 else (-1, 0)
        return Claim(source, f"{statement}: its sign", f"{published:g}", ours, *limits, self.small)


class Classic(_Landscape):
    name, title, size = "classic", "Without pauses or crowded hops (Fig. 2)", (10, 6.4)
    caption = (
        "Each panel is one band's density, to its own scale, with its length × width in metres. "
        "Bands start out to the right."
    )

    def jobs(self) -> Jobs:
        forces = itertools.product(*list(GRID.values())[:3])
        return {
            (*each, 0, (0, 1)): self.job((*each, 0, (0, 1)), 1024, protocol=final_band)
            for each in forces
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        yield self.correlation(found, "repulsion", "polarization", -0.505, "section 3.1")
        yield self.correlation(found, "alignment", "polarization", 0.479, "section 3.1")
        yield self.correlation(found, "attraction", "area", -0.865, "section 3.1")
        for measure, published, spread in (
            ("width", 55.5, 36.5),
            ("length", 54.9, 13.8),
            ("elongation", 1.32, 0.61),
        ):
            claim = near(
                "section 3.1",
                f"Mean {measure} of the 36 bands",
                published,
                exactly(self.means(found, measure).mean()),
                spread,
            )
            yield claim.only_at(PAPER_SIZE, self.full)

    def draw(self, found: Found, figure: Any) -> None:
        panels = figure.subplots(4, 9).T.reshape(3, 3, 4)
        for (repulsion, alignment, attraction, *_), each in found.items():
            column = GRID["repulsion"].index(repulsion), GRID["alignment"].index(alignment)
            axes = panels[(*column, GRID["attraction"].index(attraction))]
            draw_density(axes, each["map"][0], (0, 0), CELL, cropped=True, colour_bar=False)
            axes.set(
                xticks=[],
                yticks=[],
                xlabel=f"{each['length'][0, 0]:.0f} × {each['width'][0, 0]:.0f}",
            )
            axes.set_title(f"α {repulsion:g}, β {alignment:g}" * (not attraction))
            axes.set_ylabel(f"γ {attraction:g}" * (column == (0, 0)))


class Landscape(_Landscape):
    name, title, size = "landscape", "The landscape of parameters (Figs. 3 to 6)", (10, 5.4)
    caption = (
        "Each square is a mean over the other parameters. The quick level takes a quarter of the "
        "576 settings, in which every two parameters still meet in every way."
    )

    def jobs(self) -> Jobs:
        places = itertools.product(*(range(len(values)) for values in GRID.values()))
        kept = (place for place in places if self.full or sum(place) % 4 == 0)
        settings = [
            tuple(values[k] for values, k in zip(GRID.values(), place, strict=True))
            for place in kept
        ]
        return {setting: self.job(setting, 512) for setting in settings}

    def claims(self, found: Found) -> Iterator[Claim]:
        yield self.correlation(found, "crowded_hop_probability", "elongation", 0.209, "section 3.2")
        yield self.correlation(found, "crowded_hop_probability", "length", 0.729, "section 3.2")
        yield self.correlation(found, "repulsion", "elongation", 0.274, "section 3.2")

    def draw(self, found: Found, figure: Any) -> None:
        names = list(GRID)
        for row, pair in zip(figure.subplots(2, 3), (names[3:], names[:3:2]), strict=True):
            across, up = (GRID[name] for name in pair)
            places = [tuple(key[names.index(name)] for name in pair) for key in found]
            for axes, measure in zip(row, ("length", "elongation", "area"), strict=True):
                means = self.means(found, measure)
                table = [
                    [means[[place == (x, y) for place in places]].mean() for x in across]
                    for y in up
                ]
                draw_landscape(axes, across, up, np.array(table))
                axes.set(title=measure, xlabel=pair[0].replace("_", " "), ylabel=pair[1])
