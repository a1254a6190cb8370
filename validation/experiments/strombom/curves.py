"""Polarization and size against the parameters (Figs. 3 to 7)."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.pictures.charts import draw_means
from locust_bench.sweeps.jobs import Job
from locust_bench.validation.experiments.claims import Claim, difference, exactly, mean, spearman
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs
from locust_bench.validation.models.strombom.known_results import LONGEST_RUN

_UPDATES = {"asynchronous": 1, "synchronous": 0}
_EVERY_C = tuple(k / 50 for k in range(2, 101))
_PAPERS_RUNS, _UNSTOPPED = 70, "unstopped"
_ORDER, _SIZE = "mean_polarization", "mean_size"
_BARS = (
    "Curves are means over the last 50 steps of each run, and bands are standard deviations, as "
    "in the paper."
)


def _job(replicates: int, n: int = 50, **params: Any) -> Job:
    return Job("strombom", LONGEST_RUN, replicates, n, params={"stop": "any"} | params)


def _table(found: Found, measure: str, keys: Sequence[Any]) -> Array:
    """Shape (replicates, keys)."""
    return np.stack([found[key][measure][:, 0] for key in keys], axis=1)


class Attraction(Experiment):
    name = "attraction"
    title = "Groups against attraction, and the time to polarize (Figs. 3 and 4)"
    caption = _BARS

    @property
    def strengths(self) -> tuple[float, ...]:
        weak = (0.04, 0.06, 0.1, 0.14, 0.18, 0.22, 0.26, 0.3)
        return self.by_level((*weak, 0.4, 0.5, 0.7, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0), _EVERY_C)

    def jobs(self) -> Jobs:
        return {
            (update, c): _job(self.by_level(24, 100), attraction=c, async_fraction=share)
            for update, share in _UPDATES.items()
            for c in self.strengths
        }

    def _over(self, found: Found, measure: str, update: str, low: float, high: float) -> Array:
        return _table(found, measure, [(update, c) for c in self.strengths if low <= c <= high])

    def claims(self, found: Found) -> Iterator[Claim]:
        def over(measure: str, update: str, low: float, high: float) -> Array:
            return self._over(found, measure, update, low, high).mean(axis=1)

        yield Claim(
            "Fig. 3a",
            "Asynchronous, c < 0.2: polarization",
            "polarized",
            mean(over(_ORDER, "asynchronous", 0, 0.18)),
            low=0.9,
        )
        yield Claim(
            "Fig. 3b",
            "Synchronous, c < 0.2: size",
            "no group",
            mean(over(_SIZE, "synchronous", 0, 0.18)),
            low=0.25,
        )
        polarized = (self._over(found, _ORDER, "synchronous", 0, 0.18) > 0.995).sum()
        yield Claim(
            "Fig. 3b",
            "Synchronous runs that polarize in 15,000 steps",
            "none",
            exactly(polarized),
            0,
            0,
        )
        for update in _UPDATES:
            yield Claim(
                "Fig. 3",
                f"{update.capitalize()}, c from 0.3 to 1: polarization",
                "mills",
                mean(over(_ORDER, update, 0.3, 1)),
                high=0.1,
            )
            shrinking = difference(over(_SIZE, update, 0.3, 0.5), over(_SIZE, update, 0.7, 1))
            yield Claim(
                "Fig. 3",
                "Their size at c = 0.3 to 0.5, less that at 0.7 to 1",
                "falls with c",
                shrinking,
                low=0,
            )
        mobile = difference(*(over(_ORDER, update, 1.6, 2) for update in _UPDATES))
        yield Claim(
            "Fig. 3",
            "Swarms' polarization, asynchronous less synchronous",
            "more mobile",
            mobile,
            low=0,
        )
        steps = self._over(found, "step", "asynchronous", 0, 0.18)
        weak = np.broadcast_to([c for c in self.strengths if c <= 0.18], steps.shape)
        yield Claim(
            "Fig. 4",
            "Spearman's ρ of c and the time to polarize",
            "falls with c",
            spearman(weak.ravel(), steps.ravel()),
            high=0,
        )
        yield Claim(
            "Fig. 4",
            "Share that polarize within 10,000 steps",
            "most",
            mean((steps < 10_000).mean(axis=1)),
            low=0.8,
        )

    def draw(self, found: Found, figure: Any) -> None:
        *panels, timing = figure.subplots(1, 3)
        for axes, update in zip(panels, _UPDATES, strict=True):
            for measure, label in ((_ORDER, "polarization"), (_SIZE, "size")):
                draw_means(
                    axes,
                    self.strengths,
                    self._over(found, measure, update, 0, 2),
                    label,
                    spread="sd",
                )
            axes.set(title=update, xlabel="attraction c", ylim=(-0.03, 1.05))
            axes.legend()
        draw_means(
            timing,
            [c for c in self.strengths if c <= 0.18],
            self._over(found, "step", "asynchronous", 0, 0.18),
            spread="sd",
        )
        timing.set(title="asynchronous", xlabel="attraction c", ylabel="steps to polarize")


class _Variation(Experiment):
    """Fig. 3 again, at several values of something else."""

    caption, size = _BARS, (9, 5.2)
    values: tuple[float, ...]
    label: str

    @abstractmethod
    def changes(self, value: float, c: float) -> dict[str, Any]: ...

    def runs(self, update: str, value: float) -> int:
        return self.by_level(6, _PAPERS_RUNS)

    @property
    def strengths(self) -> tuple[float, ...]:
        return self.by_level((0.06, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0), _EVERY_C)

    def jobs(self) -> Jobs:
        return {
            (update, value, c): _job(
                self.runs(update, value),
                attraction=c,
                async_fraction=share,
                **self.changes(value, c),
            )
            for (update, share), value, c in itertools.product(
                _UPDATES.items(), self.values, self.strengths
            )
        }

    def over(
        self, found: Found, measure: str, update: str, value: float, low: float = 0, high: float = 2
    ) -> Array:
        return _table(
            found, measure, [(update, value, c) for c in self.strengths if low <= c <= high]
        )

    def draw(self, found: Found, figure: Any) -> None:
        for row, update in zip(
            figure.subplots(2, 2, sharex=True, sharey=True), _UPDATES, strict=True
        ):
            for axes, (measure, label) in zip(
                row, ((_ORDER, "polarization"), (_SIZE, "size")), strict=True
            ):
                for value in self.values:
                    draw_means(
                        axes,
                        self.strengths,
                        self.over(found, measure, update, value),
                        self.label.format(value),
                        spread="sd",
                    )
                axes.set(title=f"{update}: {label}", xlabel="attraction c", ylim=(-0.03, 1.05))
        axes.legend()


class Displacement(_Variation):
    name, title = "displacement", "The step length δ (Fig. 5)"
    values, label = (0.001, 0.01, 0.3, 1.0, 2.0), "δ = {:g}"

    def changes(self, value: float, c: float) -> dict[str, Any]:
        return {"speed": value}

    def runs(self, update: str, value: float) -> int:
        return _PAPERS_RUNS if value == 0.01 else super().runs(update, value)

    def jobs(self) -> Jobs:
        unstopped = {
            (update, speed, _UNSTOPPED): _job(
                self.runs(update, speed),
                attraction=0.3,
                async_fraction=share,
                speed=speed,
                stop="never",
            )
            for (update, share), speed in itertools.product(_UPDATES.items(), (0.001, 0.01))
        }
        return {**super().jobs(), **unstopped}

    def findings(self, found: Found) -> Iterator[str]:
        stopped = found["asynchronous", 0.001, 0.3][_ORDER].mean()
        unstopped = found["asynchronous", 0.001, _UNSTOPPED]["polarization"].mean()
        if unstopped < 0.02 < stopped:
            yield (
                "Strömbom's dense swarms at short steps can be mills that had no time to form. At "
                "δ = 0.001 and c = 0.3, the paper's rule ends a run once the group is small, "
                f"with a polarization of {stopped:.2f}. Left to run, it falls to a mill's "
                f"{unstopped:.3f}."
            )

    def claims(self, found: Found) -> Iterator[Claim]:
        for update in _UPDATES:
            sizes = self.over(found, _SIZE, update, 0.001).mean(axis=1)
            yield Claim(
                "Fig. 5",
                f"{update.capitalize()}, δ = 0.001: size",
                "dense swarms",
                mean(sizes),
                high=0.05,
            )
            fine, coarse = (self.over(found, _ORDER, update, x, 0, 0.3) for x in (0.001, 0.01))
            yield Claim(
                "section 3.1",
                f"{update.capitalize()}, c up to 0.3: polarization at δ = 0.001, less that at 0.01",
                "mills begin",
                difference(fine.mean(axis=1), coarse.mean(axis=1)[: len(fine)]),
                low=0,
            )
            readings = {
                "with the stopping rule": mean(coarse[:, coarse.mean(axis=0).argmin()]),
                "no stopping rule, c = 0.3": mean(found[update, 0.01, _UNSTOPPED]["polarization"]),
            }
            yield Claim(
                "section 3.1",
                f"{update.capitalize()}, δ = 0.01: polarization at the most mill-like c",
                "mills",
                readings["with the stopping rule"],
                high=0.1,
                why="The rule ends a run once the group is small, which is before it circles.",
                readings=readings,
            )
        for speed, limit in ((1.0, 0.4), (2.0, 0.8)):
            # The limit is given as "about", so its last quarter is left out.
            order, size = (
                self.over(found, m, u, speed, 0.1, 0.76 * limit).mean(axis=1)
                for m, u in zip((_ORDER, _SIZE), _UPDATES, strict=True)
            )
            where = f"δ = {speed:g}, c from 0.1 to {0.75 * limit:.1f}"
            yield Claim(
                "Fig. 5a",
                f"Asynchronous, {where}: polarization",
                f"polarized up to c ≈ {limit}",
                mean(order),
                low=0.9,
            )
            yield Claim("Fig. 5d", f"Synchronous, {where}: size", "no group", mean(size), low=0.25)
            beyond = self.over(found, _ORDER, "asynchronous", speed, 1.24 * limit, 2 * limit)
            yield Claim(
                "Fig. 5a",
                f"Asynchronous, δ = {speed:g}, c from {1.25 * limit:g} to {2 * limit:g}: "
                "polarization",
                "not polarized",
                mean(beyond.mean(axis=1)),
                high=0.5,
            )


class Noise(_Variation):
    name, title = "noise-strength", "The noise e (Fig. 6)"
    values, label = (0.1, 0.5, 1.0, 5.0), "e = {:g} c"

    def changes(self, value: float, c: float) -> dict[str, Any]:
        return {"noise": value * c}

    def runs(self, update: str, value: float) -> int:
        close_race = (update, value) == ("asynchronous", 1)
        return _PAPERS_RUNS if close_race else super().runs(update, value)

    @property
    def strengths(self) -> tuple[float, ...]:
        """With more of the paper's values near the peak at e = c."""
        return tuple(sorted({*super().strengths, 0.08, 0.12, 0.14}))

    def claims(self, found: Found) -> Iterator[Claim]:
        for ratio in (0.1, 0.5):
            order = self.over(found, _ORDER, "asynchronous", ratio, 0.06, 0.1).mean(axis=1)
            yield Claim(
                "Fig. 6a",
                f"Asynchronous, e = {ratio:g} c, c from 0.06 to 0.1: polarization",
                "polarized",
                mean(order),
                low=0.9,
            )
            size = self.over(found, _SIZE, "synchronous", ratio, 0.06, 0.1).mean(axis=1)
            yield Claim("Fig. 6d", "Synchronous, the same: size", "no group", mean(size), low=0.25)
        orders = self.over(found, _ORDER, "asynchronous", 1.0)
        yield Claim(
            "section 3.2",
            "Asynchronous, e = c: polarization at the best c",
            "over 0.7",
            mean(orders[:, orders.mean(axis=0).argmax()]),
            low=0.7,
        )
        for update in _UPDATES:
            sizes = self.over(found, _SIZE, update, 5.0).mean(axis=1)
            yield Claim(
                "section 3.2",
                f"{update.capitalize()}, e = 5 c: size",
                "no cohesive group",
                mean(sizes),
                low=0.25,
            )


class Turns(Experiment):
    name, title = "turns", "The share that take turns (Fig. 7)"
    caption = f"{_BARS} Runs stop only on polarizing, as the authors' stored runs did."
    sizes = (10, 50, 100, 200)

    def shares(self, n: int) -> Sequence[float]:
        return self.by_level([0, 0.1, 0.2, 0.3, 0.4, 0.5, 1], [k / n for k in range(n + 1)])

    def jobs(self) -> Jobs:
        return {
            (first, n, share): _job(
                self.by_level(8, 100), n, async_fraction=share, async_first=first, stop="polarized"
            )
            for first, n in itertools.product((True, False), self.sizes)
            for share in self.shares(n)
        }

    def _orders(self, found: Found, first: bool, n: int, above: float = -1) -> Array:
        return _table(
            found, _ORDER, [(first, n, share) for share in self.shares(n) if share > above]
        )

    def claims(self, found: Found) -> Iterator[Claim]:
        for n, share in ((50, 0.4), (100, 0.3), (200, 0.2)):
            least = self._orders(found, True, n, share).min(axis=1)
            yield Claim(
                "Fig. 7",
                f"N = {n}, shares above {share}: least polarization",
                "polarized",
                mean(least),
                low=0.9,
            )
        first, last = (
            np.mean([self._orders(found, k, n).mean(axis=1) for n in self.sizes], axis=0)
            for k in (True, False)
        )
        yield Claim(
            "section 3.3",
            "Mean polarization with turns first, less that with turns last",
            "no effect",
            difference(first, last),
            -0.1,
            0.1,
        )

    def draw(self, found: Found, figure: Any) -> None:
        for axes, first in zip(figure.subplots(1, 2, sharey=True), (True, False), strict=True):
            for n in self.sizes:
                draw_means(
                    axes, self.shares(n), self._orders(found, first, n), f"N = {n}", spread="sd"
                )
            axes.set(
                title=f"turns {'first' if first else 'last'}",
                xlabel="share that take turns",
                ylabel="polarization",
                ylim=(0, 1.05),
            )
        axes.legend()
