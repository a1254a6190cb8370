"""Krongauz, Ayali and Kaminka (2024), Figs. 7 to 12, and the studies of population and body."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models.geometry import unit
from locust_bench.models.vision import STRATEGIES
from locust_bench.pictures.curves import draw_means
from locust_bench.pictures.swarms import draw_arrows
from locust_bench.sweeps.jobs import Job, Results, Start
from locust_bench.validation.experiments.claims import Claim, difference, mean, near
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs

_STEPS, _EVERY = 3000, 100
_TIMES = np.arange(0, _STEPS + 1, _EVERY)
_PRINTED = "printed"
_VARIANTS: dict[str, dict[str, Any]] = {each: {"strategy": each} for each in STRATEGIES}
_VARIANTS[_PRINTED] = {"dynamics": _PRINTED}
_DASHED = (
    "Dashed grey is the principal model with the equations as printed. Bands are 95% intervals."
)
_FASTER = (
    "Our agents align sooner than those of the authors' program, whose rules we follow only in "
    "part."
)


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


def _final(found: Found, *key: Any) -> Array:
    return found[key]["order"][:, -1]


def _pace(found: Found, *key: Any) -> Array:
    """The mean order over the whole run, which is higher for a swarm that aligns sooner."""
    return found[key]["order"].mean(axis=1)


def _style(variant: str) -> dict[str, Any]:
    return {"color": "0.45", "linestyle": "--"} if variant == _PRINTED else {}


def _draw_over_time(axes: Any, found: Found, keys: Mapping[str, Any], title: str = "") -> None:
    for label, key in keys.items():
        draw_means(axes, _TIMES, found[key]["order"], label, **_style(label))
    axes.set(title=title, xlabel="step", ylabel="order", ylim=(0, 1))


def _draw_finals(
    axes: Any,
    found: Found,
    variants: Sequence[str],
    values: Sequence[Any],
    label: str,
    *prefix: Any,
) -> None:
    for variant in variants:
        finals = np.stack([_final(found, *prefix, variant, value) for value in values], axis=1)
        draw_means(axes, values, finals, variant, **_style(variant))
    axes.set(xlabel=label, ylabel="order at step 3,000", ylim=(0, 1))


class _Flocking(Experiment):
    caption = _DASHED

    def job(self, variant: str, n: int, full_runs: int = 50, **params: Any) -> Job:
        return Job(
            "vision",
            _STEPS,
            self.by_level(8, full_runs),
            n,
            params={"radius": 2.67} | _VARIANTS[variant] | params,
            protocol=flock,
        )


class Steering(_Flocking):
    name, title = "steering", "The steering weight η (Fig. 7)"
    weights = (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)

    def jobs(self) -> Jobs:
        return {
            (variant, eta): self.job(variant, 120, 10, steering=eta, radius=3)
            for variant in ("principal", _PRINTED)
            for eta in self.weights
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        yield Claim(
            "Fig. 7b",
            "Final order at η = 0.01",
            "near 1",
            mean(_final(found, "principal", 0.01)),
            low=0.8,
        )
        for eta, published in ((0.001, "no convergence"), (0.1, "a large drop")):
            loss = difference(_final(found, "principal", 0.01), _final(found, "principal", eta))
            yield Claim(
                "Fig. 7b",
                f"Final order at η = 0.01, less that at {eta}",
                published,
                loss,
                low=0,
                why=_FASTER,
            )
        yield Claim(
            "Fig. 7b",
            "Final order at η = 0.001",
            "no convergence",
            mean(_final(found, "principal", 0.001)),
            high=0.35,
            why=_FASTER,
        )
        why = (
            "As printed, agents steer by their neighbours' velocities relative to their own, "
            "and slow to a halt."
        )
        yield Claim(
            "eq. 1 to 9",
            "Final order at η = 0.01, with the equations as printed",
            "near 1",
            mean(_final(found, _PRINTED, 0.01)),
            low=0.8,
            why=why,
        )

    def draw(self, found: Found, figure: Any) -> None:
        curves, finals, clusters = figure.subplots(1, 3)
        keys = {f"η = {eta:g}": ("principal", eta) for eta in (0.001, 0.01, 0.1, 1.0)}
        _draw_over_time(curves, found, keys | {_PRINTED: (_PRINTED, 0.01)})
        figure.legend(*curves.get_legend_handles_labels(), loc="outside left center")
        _draw_finals(finals, found, ("principal", _PRINTED), self.weights, "η")
        finals.set_xscale("log")
        finals.xaxis.set_major_formatter("{x:g}")
        last = found["principal", 1.0]
        draw_arrows(clusters, last["position"][0], unit(last["velocity"][0]), 1)
        clusters.set(title="η = 1, at step 3,000", xlim=(0, 20), ylim=(0, 20), aspect=1)


class Sight(_Flocking):
    name, title, size = "sight", "The range of sight (Fig. 8)", (7.5, 3)
    ranges = (0.67, 1.0, 1.67, 2.0, 2.67, 3.67)

    def jobs(self) -> Jobs:
        return {
            (variant, reach): self.job(variant, 100, radius=reach)
            for variant in ("principal", _PRINTED)
            for reach in self.ranges
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        yield Claim(
            "Fig. 8",
            "Final order at a range of 0.67",
            "weak",
            mean(_final(found, "principal", 0.67)),
            high=0.5,
            why=_FASTER,
        )
        gain = difference(_final(found, "principal", 3.67), _final(found, "principal", 1.67))
        yield Claim(
            "Fig. 8b",
            "Final order at a range of 3.67, less that at 1.67",
            "slightly higher",
            gain,
            low=0,
        )

    def draw(self, found: Found, figure: Any) -> None:
        curves, finals = figure.subplots(1, 2)
        _draw_over_time(
            curves,
            found,
            {f"R = {reach:g}": ("principal", reach) for reach in self.ranges}
            | {_PRINTED: (_PRINTED, 2.67)},
        )
        _draw_finals(
            finals, found, ("principal", _PRINTED), self.ranges, "range R, in body lengths"
        )
        figure.legend(*curves.get_legend_handles_labels(), loc="outside right center")


class Torus(_Flocking):
    name = "torus"
    title = "Occlusion and population in the torus (Figs. 9 and 10, and C of the supplement)"
    size = (11, 2.9)

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.by_level((20, 60, 120, 180), (20, 40, 60, 80, 100, 120, 150, 180))

    def jobs(self) -> Jobs:
        return {
            (variant, n): self.job(variant, n, radius=3)
            for variant in _VARIANTS
            for n in self.sizes
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        for strategy in STRATEGIES:
            finals = np.mean([_final(found, strategy, n) for n in (60, 120, 180)], axis=0)
            yield near(
                "Fig. 10",
                f"{strategy}: final order over N = 60, 120 and 180",
                0.9,
                mean(finals),
                0.1,
            )
        for faster, slower in (
            ("principal", "omid"),
            ("principal", "complid"),
            ("complid", "omid"),
            ("omid", "partid"),
        ):
            lead = difference(_pace(found, faster, 180), _pace(found, slower, 180))
            yield Claim(
                "Fig. 9c",
                f"N = 180, mean order over the run: {faster} less {slower}",
                "aligns sooner",
                lead,
                low=0,
                why=_FASTER,
            )
        denser = difference(_pace(found, "principal", 180), _pace(found, "principal", 60))
        yield Claim(
            "Fig. 9",
            "principal, mean order over the run: N = 180 less 60",
            "aligns sooner",
            denser,
            low=0,
        )

    def draw(self, found: Found, figure: Any) -> None:
        *panels, finals = figure.subplots(1, 4, sharey=True)
        for axes, n in zip(panels, (60, 120, 180), strict=True):
            _draw_over_time(
                axes, found, {variant: (variant, n) for variant in _VARIANTS}, f"N = {n}"
            )
        _draw_finals(finals, found, list(_VARIANTS), self.sizes, "N")
        figure.legend(*finals.get_legend_handles_labels(), loc="outside right center")


class Walls(_Flocking):
    name, title, size = "walls", "Corridors and rings (Figs. 11 and 12)", (11, 5.2)
    caption = (
        f"{_DASHED} In a ring, order is the mean tangential velocity, since an ordered ring has "
        "no polarization."
    )
    arenas = (("corridor", "width", (30, 20, 10)), ("ring", "outer_radius", (11.66, 8.33, 5)))

    def jobs(self) -> Jobs:
        return {
            (arena, variant, size): self.job(variant, 100, arena=arena, **{name: size})
            for (arena, name, sizes), variant in itertools.product(self.arenas, _VARIANTS)
            for size in sizes
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        for arena, _, sizes in self.arenas:
            others = np.mean(
                [_pace(found, arena, each, sizes[-1]) for each in STRATEGIES[:3]], axis=0
            )
            lag = difference(others, _pace(found, arena, "partid", sizes[-1]))
            yield Claim(
                "Fig. 11",
                f"Narrow {arena}, mean order over the run: the others less partid",
                "partid is slowest",
                lag,
                low=0,
            )
        for strategy, (measure, what) in itertools.product(
            ("principal", "complid"), ((_pace, "mean order over the run"), (_final, "final order"))
        ):
            lead = difference(
                measure(found, "corridor", strategy, 10), measure(found, "corridor", "omid", 10)
            )
            yield Claim(
                "Figs. 11c, 12a",
                f"Narrow corridor, {what}: {strategy} less omid",
                "higher",
                lead,
                low=0,
                why=_FASTER,
            )

    def draw(self, found: Found, figure: Any) -> None:
        for row, (arena, name, sizes) in zip(
            figure.subplots(2, 4, sharey=True), self.arenas, strict=True
        ):
            for axes, size in zip(row, sizes, strict=False):
                _draw_over_time(
                    axes,
                    found,
                    {variant: (arena, variant, size) for variant in _VARIANTS},
                    f"{arena}, {name.replace('_', ' ')} {size:g}",
                )
            _draw_finals(row[3], found, list(_VARIANTS), sizes, name.replace("_", " "), arena)
        figure.legend(*row[3].get_legend_handles_labels(), loc="outside right center")


class Bodies(_Flocking):
    name = "bodies"
    title = "The body's length over its width (D of the supplement)"
    size = (10, 2.9)
    caption = (
        f"{_DASHED} We have the main text's summary of this figure, but not the figure, so the "
        "ratios are ours."
    )
    ratios = (1, 3, 6)
    arenas: Mapping[str, Mapping[str, Any]] = {
        "torus": {},
        "corridor": {"width": 10},
        "ring": {"outer_radius": 8.33},
    }

    def jobs(self) -> Jobs:
        return {
            (arena, variant, ratio): self.job(variant, 100, arena=arena, aspect=ratio, **params)
            for (arena, params), variant, ratio in itertools.product(
                self.arenas.items(), _VARIANTS, self.ratios
            )
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        square, long = (
            np.mean(
                [_pace(found, *key, ratio) for key in itertools.product(self.arenas, STRATEGIES)],
                axis=0,
            )
            for ratio in (1, 6)
        )
        effect = (square - long) * np.sign((square - long).mean())
        yield Claim(
            "section 4.1.3",
            "Change in mean order over the run, between ratios 1 and 6",
            "highly sensitive",
            mean(effect),
            low=0.1,
            why="The shape matters, but little. The paper's text gives no size for the effect, so "
            "the limit is our reading.",
        )

    def draw(self, found: Found, figure: Any) -> None:
        for axes, arena in zip(figure.subplots(1, 3, sharey=True), self.arenas, strict=True):
            _draw_finals(axes, found, list(_VARIANTS), self.ratios, "length / width", arena)
            axes.set_title(arena)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")


EXPERIMENTS = [Steering, Sight, Torus, Walls, Bodies]
