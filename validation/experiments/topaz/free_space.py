"""Pairs and equilibria, without gravity or wind (Figs. 2 to 4, and section 3)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

from locust_bench.arrays import Array
from locust_bench.impls.numpy_cpu.topaz import social_speed
from locust_bench.models.topaz import potential
from locust_bench.pictures.charts import draw_means
from locust_bench.sweeps.jobs import Job
from locust_bench.validation.experiments.claims import Claim, exactly, mean, near
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs
from locust_bench.validation.experiments.topaz import flights
from locust_bench.validation.experiments.topaz.swarms import draw_locusts, params_of, spacing
from locust_bench.validation.models.topaz.known_results import best_lattice, energy_bounds

_REGIMES = ("h-stable", "catastrophic")


class Forces(Experiment):
    name, title = "forces", "Two locusts (Fig. 2)"
    caption = (
        "Lines are eq. 2 and 11, dots the speed of a simulated pair, and the upright line is "
        "where it came to rest."
    )
    size = (9, 2.4)
    distances = (0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0)

    def jobs(self) -> Jobs:
        options = {"distances": list(self.distances)}
        return {
            preset: Job("topaz", 2000, 1, 2, preset, {"dt": dt}, flights.pair, options)
            for preset, dt in zip(_REGIMES, (5, 0.5), strict=True)
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        for preset, published, rounding in zip(_REGIMES, (4.2, 0.77), (0.05, 0.005), strict=True):
            yield near(
                "Fig. 2",
                f"Comfortable distance, {preset}",
                published,
                mean(found[preset]["rest"]),
                rounding,
            )

    def draw(self, found: Found, figure: Any) -> None:
        r, panels = np.linspace(0, 10, 200), figure.subplots(1, 4)
        for k, preset in enumerate(_REGIMES):
            for axes, curve, label in (
                (panels[k], social_speed, "force s"),
                (panels[2 + k], potential, "potential p"),
            ):
                axes.plot(r, curve(r, params_of(preset)))
                axes.axvline(found[preset]["rest"][0], color="0.5", linestyle="--")
                axes.set(title=preset, xlabel="distance r", ylabel=label)
            panels[k].plot(self.distances, found[preset]["speed"][0], "o", color="C1")


class Equilibria(Experiment):
    name, title = "equilibria", "Equilibria in free space (Figs. 3 and 4)"
    caption = (
        "The paper minimises the energy numerically. These swarms descend it by their own motion."
    )
    size = (9, 4.8)

    @property
    def sizes(self) -> tuple[int, ...]:
        return self.by_level((10, 30, 100, 300, 1000), (10, 20, 50, 100, 200, 300, 500, 700, 1000))

    def jobs(self) -> Jobs:
        return {
            (preset, n): Job("topaz", steps, 4, n, preset, protocol=flights.equilibrium)
            for preset, steps in zip(_REGIMES, (self.by_level(2000, 6000), 1000), strict=True)
            for n in self.sizes
        }

    def _energies(self, found: Found, preset: str) -> Array:
        return np.array([found[preset, n]["energy_per_agent"] for n in self.sizes])

    def claims(self, found: Found) -> Iterator[Claim]:
        small, large = (
            np.array([spacing(x) for x in found["h-stable", n]["position"]]) for n in (100, 1000)
        )
        yield near(
            "Fig. 3a, c", "H-stable spacing at N = 1,000 over that at 100", 1, mean(large / small)
        )
        crystals = [_hexagonal_order(x) for x in found["h-stable", 1000]["position"]]
        yield Claim(
            "Fig. 3c",
            "An H-stable swarm is a hexagonal lattice: local |ψ6|",
            "crystalline",
            mean(crystals),
            low=0.7,
        )
        growth = found["catastrophic", 1000]["radius"] / found["catastrophic", 100]["radius"]
        yield near(
            "Fig. 3b, d", "Catastrophic radius at N = 1,000 over that at 100", 1, mean(growth)
        )

        n = np.array(self.sizes)
        limits = np.polyfit(n[n >= 100] ** -0.5, self._energies(found, "h-stable")[n >= 100], 1)[1]
        lattice = best_lattice(params_of("h-stable"))[1]
        yield near(
            "Fig. 4a",
            "H-stable E/N, extrapolated in 1/√N, is the lattice's",
            round(lattice, 5),
            mean(limits),
            0.01 * lattice,
        )
        energies, (lower, upper) = self._energies(found, "catastrophic"), self._bounds()
        outside = (energies < lower[:, None]) | (energies > upper[:, None])
        yield Claim(
            "Fig. 4b",
            "Catastrophic swarms outside eq. 14 and 15",
            "none",
            exactly(outside.sum()),
            0,
            0,
        )
        fit = np.corrcoef(n, energies.mean(axis=1))[0, 1] ** 2
        yield Claim(
            "Fig. 4b", "Catastrophic E/N falls linearly: R²", "linear", exactly(fit), low=0.999
        )

    def _bounds(self) -> Array:
        return np.array([energy_bounds(params_of("catastrophic"), n) for n in self.sizes]).T

    def draw(self, found: Found, figure: Any) -> None:
        top, bottom = figure.subfigures(2)
        for axes, key in zip(
            top.subplots(1, 4), [(p, n) for p in _REGIMES for n in (100, 1000)], strict=True
        ):
            draw_locusts(axes, found[key]["position"][0], "{}, N = {:,}".format(*key))
        stable, falling, errors = bottom.subplots(1, 3)
        draw_means(stable, self.sizes, self._energies(found, "h-stable").T, "h-stable")
        stable.axhline(
            best_lattice(params_of("h-stable"))[1],
            color="0.4",
            linestyle="--",
            label="hexagonal lattice",
        )
        energies = self._energies(found, "catastrophic")
        draw_means(falling, self.sizes, energies.T, "catastrophic")
        for bound, label, style in zip(
            self._bounds(), ("eq. 14", "eq. 15"), (":", "--"), strict=True
        ):
            falling.plot(self.sizes, bound, style, color="0.3", label=label)
            errors.plot(
                self.sizes, abs(bound / energies.mean(axis=1) - 1), style, color="0.3", label=label
            )
        for axes, label in (
            (stable, "E/N"),
            (falling, "E/N"),
            (errors, "relative error of the bound"),
        ):
            axes.set(xlabel="N", ylabel=label)
            axes.legend()


def _hexagonal_order(position: Array) -> float:
    """1 in a perfect lattice, and under 0.4 among random points."""
    points = position @ [1, 1j]
    bonds = points[cKDTree(position).query(position, 7)[1][:, 1:]] - points[:, None]
    return float(np.median(abs(np.exp(6j * np.angle(bonds)).mean(axis=1))))


class Minima(Experiment):
    name, title, size = "minima", "Local minima of the energy (section 3)", (7, 2.8)
    caption = (
        "Each dot is the equilibrium of one random start. Two count as different if, in order of "
        "length, some distance between a pair differs by over a tenth of the spacing."
    )

    def jobs(self) -> Jobs:
        runs = self.by_level(12, 50)
        return {
            preset: Job("topaz", 6000, runs, 100, preset, protocol=flights.equilibrium)
            for preset in ("h-stable", "catastrophic")
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        for preset, each in found.items():
            first, *others = (np.sort(pdist(position)) for position in each["position"])
            unlike = np.abs(others - first).max(axis=1) > 0.1 * spacing(each["position"][0])
            statement = f"{preset}: share of the equilibria that differ from the first"
            yield Claim("section 3", statement, "not identical", exactly(unlike.mean()), low=0.5)
            for measure, name, most in (
                ("energy_per_agent", "energy", 0.01),
                ("radius", "radius", 0.05),
            ):
                spread = exactly(each[measure].std(ddof=1) / abs(each[measure].mean()))
                statement = f"{preset}: the sd of their {name}, over its mean"
                yield Claim("section 3", statement, "essentially identical", spread, high=most)

    def draw(self, found: Found, figure: Any) -> None:
        for axes, (preset, each) in zip(figure.subplots(1, 2), found.items(), strict=True):
            radius, energy = (
                100 * (each[name] - each[name].mean()) / abs(each[name].mean())
                for name in ("radius", "energy_per_agent")
            )
            axes.plot(radius, energy, ".")
            axes.set(title=preset, xlabel="radius, % from the mean", ylabel="energy, the same")
