"""Couzin et al. (2002): Fig. 3, and hysteresis. Our source gives no numbers, so each is a band."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.pictures.charts import draw_landscape, draw_means
from locust_bench.pictures.swarms import draw_arrows, flattest_view
from locust_bench.sweeps.jobs import Job, Results, Start
from locust_bench.validation.experiments.claims import Claim, difference, mean
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs, ResultTable
from locust_bench.validation.models.couzin.known_results import STATES

_NAMES = {
    "polarization": "polarization",
    "angular_momentum": "angular momentum",
    "fragmented": "share that split",
}
_OUTER_RADIUS = 14


def _settled_measures(run: Any, steps: int) -> Results:
    """Means over the last fifth of the steps."""
    run.step(steps - steps // 5)
    looks = []
    for _ in range(5):
        run.step(steps // 25)
        looks.append(run.measure())
    return {name: np.mean([look[name] for look in looks], axis=0) for name in _NAMES}


def settle(start: Start, steps: int) -> Results:
    run = start()
    return _settled_measures(run, steps) | run.state()


def widen_and_narrow(start: Start, steps: int, radii: list[float]) -> Results:
    run, stages = start(), []
    for radius in radii:
        run.set_params(orientation_width=radius - 1, attraction_width=_OUTER_RADIUS - radius)
        stages.append(_settled_measures(run, steps // len(radii)))
    return {name: np.stack([stage[name] for stage in stages], axis=1) for name in _NAMES}


class States(Experiment):
    name, title = "states", "The four states, and fragmentation (Fig. 3A to D)"
    caption = (
        "Each group is seen in the plane in which it moves most. Our source gives no widths for "
        "these, so the presets are ours."
    )
    size = (10, 2.5)

    def jobs(self) -> Jobs:
        return {
            preset: Job("couzin", 5000, self.by_level(12, 30), preset=preset, protocol=settle)
            for preset in STATES
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        for preset, bands in STATES.items():
            for name, (middle, reach) in bands.items():
                published = (
                    "over half" if name == "fragmented" else "high" if middle > 0.5 else "low"
                )
                yield Claim(
                    "Fig. 3",
                    f"{preset}: {_NAMES[name]}",
                    published,
                    mean(found[preset][name]),
                    middle - reach,
                    min(middle + reach, 1),
                )

    def draw(self, found: Found, figure: Any) -> None:
        for axes, preset in zip(figure.subplots(1, len(STATES)), STATES, strict=True):
            position, heading = flattest_view(
                found[preset]["position"][0], found[preset]["heading"][0]
            )
            draw_arrows(axes, position, heading, np.ptp(position, axis=0).max() / 12)
            axes.set_title(preset)
            axes.set_aspect("equal", adjustable="datalim")


class Widths(Experiment):
    name, title = "widths", "Polarization and angular momentum over both widths (Fig. 3E and F)"
    caption = "A group has split if some of it is beyond the outer radius of the rest."
    size = (10, 3.1)

    @property
    def widths(self) -> list[int]:
        return self.by_level([0, 1, 2, 4, 7, 11, 15], list(range(16)))

    def jobs(self) -> Jobs:
        return {
            (along, closer): Job(
                "couzin",
                5000,
                self.by_level(8, 30),
                params={"orientation_width": along, "attraction_width": closer},
                protocol=settle,
            )
            for along, closer in itertools.product(self.widths, repeat=2)
        }

    def _region(self, found: Found, name: str, along: range, closer: range) -> Array:
        return np.mean(
            [x[name] for (a, c), x in found.items() if a in along and c in closer], axis=0
        )

    def claims(self, found: Found) -> Iterator[Claim]:
        wide = range(11, 16)
        rising = difference(
            self._region(found, "polarization", wide, wide),
            self._region(found, "polarization", range(2), wide),
        )
        yield Claim(
            "Fig. 3E",
            "Polarization at orientation widths from 11, less that up to 1",
            "rises",
            rising,
            low=0.5,
        )
        others = [
            self._region(found, "angular_momentum", each, wide) for each in (range(1), range(4, 16))
        ]
        peak = difference(
            self._region(found, "angular_momentum", range(1, 2), wide), np.maximum(*others)
        )
        yield Claim(
            "Fig. 3F",
            "Angular momentum at orientation width 1, less that on either side",
            "a ridge",
            peak,
            low=0.3,
        )
        yield Claim(
            "Fig. 3",
            "Share that split when both widths are up to 2",
            "over half",
            mean(self._region(found, "fragmented", range(3), range(3))),
            low=0.5,
        )
        yield Claim(
            "Fig. 3",
            "Share that split at attraction widths from 11",
            "under half",
            mean(self._region(found, "fragmented", range(16), wide)),
            high=0.5,
        )

    def draw(self, found: Found, figure: Any) -> None:
        for axes, (name, label) in zip(figure.subplots(1, 3), _NAMES.items(), strict=True):
            means = [
                [found[along, closer][name].mean() for along in self.widths]
                for closer in self.widths
            ]
            draw_landscape(axes, self.widths, self.widths, np.array(means), (0, 1))
            axes.set(title=label, xlabel="orientation width", ylabel="attraction width")


class Hysteresis(Experiment):
    name, title = "hysteresis", "Collective memory"
    caption = (
        "One group's orientation radius is raised and then lowered, for 2,000 steps at each "
        "value. Bands are 95% intervals."
    )
    size = (7, 2.8)

    @property
    def radii(self) -> list[float]:
        return self.by_level([1, 1.5, 2, 2.5, 3, 4, 6], [1 + k / 4 for k in range(21)])

    def jobs(self) -> Jobs:
        there_and_back = self.radii + self.radii[-2::-1]
        return {
            "loop": Job(
                "couzin",
                2000 * len(there_and_back),
                self.by_level(15, 30),
                protocol=widen_and_narrow,
                options={"radii": there_and_back},
            )
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        up, loop = self.radii.index(2), found["loop"]
        for name, sign, published in (
            ("angular_momentum", 1, "a torus on the way up"),
            ("polarization", -1, "parallel on the way down"),
        ):
            gap = mean(sign * (loop[name][:, up] - loop[name][:, -1 - up]))
            order = "widening less narrowing" if sign > 0 else "narrowing less widening"
            yield Claim(
                "hysteresis", f"At radius 2, {_NAMES[name]}: {order}", published, gap, low=0
            )

    def draw(self, found: Found, figure: Any) -> None:
        for axes, name in zip(figure.subplots(1, 2), _NAMES, strict=False):
            values = found["loop"][name]
            draw_means(axes, self.radii, values[:, : len(self.radii)], "widening")
            draw_means(axes, self.radii, values[:, ::-1][:, : len(self.radii)], "narrowing")
            axes.set(xlabel="orientation radius", ylabel=_NAMES[name], ylim=(0, 1.05))
        axes.legend()


class Ranges(Experiment):
    name, title, size = "ranges", "The ranges of the other parameters (Table 1)", (11, 4.4)
    caption = (
        "Each parameter goes to both ends of the range that the paper explored, at an attraction "
        "width of 14. Our source gives no results for these, so we ask only whether Fig. 3E's rise "
        "in polarization survives. Bands are 95% intervals."
    )
    ends: Mapping[str, tuple[float, float]] = {
        "n": (10, 100),
        "field_of_view": (200, 360),
        "turn_rate": (10, 100),
        "speed": (1, 5),
        "noise": (0, 0.2),
    }
    widths = (0, 0.5, 1, 2, 4, 7, 15)

    def jobs(self) -> Jobs:
        jobs = {}
        for (name, ends), width in itertools.product(self.ends.items(), self.widths):
            for end in ends:
                params = {"orientation_width": width, "attraction_width": 14, name: end}
                n, runs = int(params.pop("n", 100)), self.by_level(12, 30)
                jobs[name, end, width] = Job("couzin", 5000, runs, n, None, params, settle)
        return jobs

    def _across(self, found: Found, name: str, end: float, measure: str) -> Array:
        return np.stack([found[name, end, width][measure] for width in self.widths], axis=1)

    def claims(self, found: Found) -> Iterator[Claim]:
        for name, ends in self.ends.items():
            for end in ends:
                order = self._across(found, name, end, "polarization")
                statement = f"{name} = {end}: polarization at orientation width 15, less that at 0"
                rise = difference(order[:, -1], order[:, 0])
                why = (
                    f"Polarization is {order[:, -1].mean():.2f} at width 15, but already "
                    f"{order[:, 0].mean():.2f} at 0, with no orientation zone at all."
                )
                yield Claim("Table 1", statement, "explored", rise, low=0.5, why=why)

    def evidence(self, found: Found) -> Iterator[str | ResultTable]:
        yield "A torus shows as a high angular momentum, at some orientation width."
        rows = []
        for name, ends in self.ends.items():
            for end in ends:
                means = self._across(found, name, end, "angular_momentum").mean(axis=0)
                split = self._across(found, name, end, "fragmented").mean()
                width = self.widths[means.argmax()]
                rows.append([f"{name} = {end}", f"{means.max():.2f}", f"{width}", f"{split:.0%}"])
        yield ResultTable(["", "Greatest angular momentum", "At width", "Runs that split"], rows)

    def draw(self, found: Found, figure: Any) -> None:
        columns = figure.subplots(2, len(self.ends), sharex=True, sharey=True).T
        for column, (name, ends) in zip(columns, self.ends.items(), strict=True):
            for (axes, measure), end in itertools.product(zip(column, _NAMES, strict=False), ends):
                draw_means(axes, self.widths, self._across(found, name, end, measure), f"{end}")
                axes.set(ylim=(0, 1.05), ylabel=_NAMES[measure] * (name == "n"))
            column[0].set_title(name.replace("_", " "))
            column[1].set_xlabel("orientation width")
            column[1].legend()


EXPERIMENTS = [States, Widths, Hysteresis, Ranges]
