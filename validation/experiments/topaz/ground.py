"""Swarms that fall to the ground and are blown along it (Figs. 5 to 11)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.impls.numpy_cpu.topaz import social_speed
from locust_bench.models.geometry import norm
from locust_bench.sweeps.jobs import Job
from locust_bench.validation.experiments.claims import Claim, mean, near, under_each
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs
from locust_bench.validation.experiments.topaz import flights
from locust_bench.validation.experiments.topaz.swarms import draw_locusts, params_of, void
from locust_bench.validation.models.topaz.known_results import joined_landings, landings

_ROLLING_TIME, _SMEAR_TIME = 50, 60_000


class _Flight(Experiment):
    """These share their jobs, which are run once."""

    noise = 0.0

    def jobs(self) -> Jobs:
        def job(preset: str, dt: float, settling: int, fall: float, flight: float) -> Job:
            falling, params = round(fall / dt), {"dt": dt, "noise": self.noise}
            steps = settling + falling + round(flight / dt)
            options = {"settling": settling, "falling": falling}
            return Job(
                "topaz",
                steps,
                self.by_level(6, 20),
                100,
                preset,
                params,
                flights.fall_and_fly,
                options,
            )

        return {
            "smear": job("smear", 0.5, 2000, 10_000, _SMEAR_TIME),
            "rolling": job("rolling", 0.01, 1000, 30, _ROLLING_TIME),
        }


def _lift(position: Array, preset: str, x: Array) -> Array:
    """The upward velocity that the swarm gives a locust on the ground at each x."""
    apart = position - np.stack([x, 0 * x], axis=-1)[:, None]
    distance = np.maximum(norm(apart), 1e-12)
    return (social_speed(distance, params_of(preset)) * apart[..., 1] / distance).sum(axis=1)


def _lift_outside(position: Array, preset: str) -> float:
    beyond = np.linspace(0, 20, 200)
    x = np.append(position[:, 0].min() - beyond, position[:, 0].max() + beyond)
    return float(_lift(position, preset, x).max())


class Landing(_Flight):
    name, title = "landing", "Landing, and the pull on a locust left behind (Figs. 5 to 7 and 9)"
    caption = (
        "Top, an H-stable swarm with G = 0.01. Below, a catastrophic one with G = 1. Orange "
        "locusts are on the ground."
    )
    size = (10, 4.4)

    def claims(self, found: Found) -> Iterator[Claim]:
        crystal, bubble = (found[preset]["fall"][:, -1] for preset in ("smear", "rolling"))
        sides = np.ptp(crystal, axis=1)
        yield Claim(
            "Fig. 5",
            "A landed H-stable swarm's width over its height",
            "oblong",
            mean(sides[:, 0] / sides[:, 1]),
            low=1.5,
        )
        yield Claim(
            "Fig. 7a",
            "Its gap above the ground, in spacings",
            "no void",
            mean([void(x) for x in crystal]),
            high=1,
        )
        yield Claim(
            "Fig. 7b",
            "A landed catastrophic swarm's gap, in spacings",
            "a void",
            mean([void(x) for x in bubble]),
            low=1,
        )
        yield Claim(
            "Fig. 9a",
            "Strongest lift outside the H-stable swarm, over G",
            "too weak",
            mean([_lift_outside(x, "smear") / 0.01 for x in crystal]),
            high=1,
        )
        yield Claim(
            "Fig. 9b",
            "Strongest lift outside the bubble, over G",
            "strong",
            mean([_lift_outside(x, "rolling") for x in bubble]),
            low=1,
        )

    def draw(self, found: Found, figure: Any) -> None:
        stages = {"smear": ((0, 20, 200), 10_000), "rolling": ((0, 16, 200), 30)}
        for row, (preset, (looks, time)) in zip(figure.subplots(2, 4), stages.items(), strict=True):
            frames = found[preset]["fall"][0]
            for axes, look in zip(row, looks, strict=False):
                draw_locusts(axes, frames[look], f"t = {look * time / 200:g}", ground=True)
            left, right = frames[-1, :, 0].min(), frames[-1, :, 0].max()
            x = np.linspace(2 * left - right, 2 * right - left, 300)
            row[3].plot(x, _lift(frames[-1], preset, x))
            row[3].axhline(0, color="0.5", linestyle=":")
            for edge in (left, right):
                row[3].axvline(edge, color="0.5", linestyle="--")
            row[3].set(xlabel="x", ylabel="lift at the ground")


class Wind(_Flight):
    name, title = "wind", "In the wind: the smear and the rolling swarm (Figs. 8, 10 and 11)"
    caption = (
        "The paper gives no window for its statistics. These are over 50 time units, which "
        "matches its count of landings."
    )
    size = (10, 6.4)

    def claims(self, found: Found) -> Iterator[Claim]:
        smear, rolling = (found[preset]["flight"][..., 1] == 0 for preset in ("smear", "rolling"))
        yield Claim(
            "Fig. 8",
            "Share of the H-stable swarm that ends on the ground",
            "all",
            mean(smear[:, -1].mean(axis=1)),
            low=0.999,
        )
        flew_again = (smear[:, :-1] & ~smear[:, 1:]).any(axis=1).mean(axis=1)
        why = "The paper's own Fig. 9a has a weak upward velocity just inside the swarm's edges."
        yield Claim(
            "Fig. 8",
            "Share that ever takes off again",
            "none",
            mean(flew_again),
            high=0.01,
            why=why,
        )
        yield from self._rolls(found, "Fig. 10")
        counts, durations = np.array(
            [landings(x, _ROLLING_TIME / flights.LOOKS) for x in rolling]
        ).swapaxes(0, 1)
        one_run = "The paper's figure is from one run, over a window that it does not give."
        for statement, published, ours in (
            ("Share on the ground", 0.39, rolling.mean(axis=(1, 2))),
            ("Landings of each locust", 6.7, counts.mean(axis=1)),
            ("Duration of a landing", 3.0, durations.mean(axis=1)),
        ):
            yield near("section 5", statement, published, mean(ours), why=one_run)
        for statement, published, ours in (
            ("The share's sd over time", 0.0088, rolling.mean(axis=2).std(axis=1)),
            ("The share's sd over locusts", 0.049, rolling.mean(axis=1).std(axis=1)),
            ("The landings' sd", 1.1, counts.std(axis=1)),
            ("The duration's sd", 0.23, durations.std(axis=1)),
        ):
            yield near("section 5", statement, published, mean(ours), published / 4, one_run)

    def _rolls(self, found: Found, source: str) -> Iterator[Claim]:
        x = found["rolling"]["flight"][..., 0]
        slowest = (x[:, -1] - x[:, 0]).min(axis=1) / (x[:, -1] - x[:, 0]).mean(axis=1)
        yield Claim(
            source,
            "The bubble rolls: its slowest locust's distance over the mean",
            "none left behind",
            mean(slowest),
            low=0.9,
        )

    def draw(self, found: Found, figure: Any) -> None:
        top, middle, bottom = figure.subfigures(3, height_ratios=(1.2, 1, 1))
        smear, rolling = (found[preset]["flight"][0] for preset in ("smear", "rolling"))
        for axes, look in zip(
            top.subplots(3, sharex=True, sharey=True), (0, 200, flights.LOOKS), strict=True
        ):
            draw_locusts(axes, smear[look], ground=True)
            axes.set_aspect("auto")
            axes.set_ylabel(f"t = {look * _SMEAR_TIME // flights.LOOKS:,}", rotation=0, ha="right")
        time, panels = np.linspace(0, _ROLLING_TIME, len(rolling)), middle.subplots(1, 4)
        for k, look in enumerate((100, 300)):
            draw_locusts(panels[k], rolling[look], f"t = {time[look]:g}", ground=True)
            panels[2 + k].plot(time, rolling[:, 0, k])
            panels[2 + k].set(xlabel="t", ylabel=f"one locust's {'xz'[k]}")
        raster = bottom.subplots()
        raster.imshow(
            joined_landings(rolling[:, :20, 1] == 0, time[1]).T,
            cmap="gray_r",
            aspect="auto",
            extent=(0, _ROLLING_TIME, 20.5, 0.5),
            interpolation="nearest",
        )
        raster.set(
            xlabel="t", ylabel="locust", yticks=(1, 10, 20), title="dark while on the ground"
        )


class Noise(Wind):
    name, title = "noise", "The same with noise as large as the velocity (section 6)"
    caption = "Each locust is pushed in a random direction, by up to its own speed."
    noise = 1.0

    def claims(self, found: Found) -> Iterator[Claim]:
        rolling = found["rolling"]["flight"][..., 1] == 0
        heights = found["smear"]["flight"][:, -1, :, 1]
        readings = {"at height 0": heights == 0, "within 1% of a spacing": heights < 0.03}
        yield from under_each(readings, _all_grounded)
        highest = found["smear"]["flight"][:, -1, :, 1].max(axis=1)
        yield Claim(
            "section 6",
            "Its highest locust at the end, where neighbours are 3 apart",
            "smeared out",
            mean(highest),
            high=0.3,
        )
        yield Claim(
            "section 6",
            "The bubble's gap, in spacings",
            "a void",
            mean([void(x) for x in found["rolling"]["fall"][:, -1]]),
            low=1,
        )
        yield from self._rolls(found, "section 6")
        fewest = [landings(x, _ROLLING_TIME / flights.LOOKS)[0].min() for x in rolling]
        yield Claim(
            "section 6",
            "Fewest landings of any locust",
            "all land again and again",
            mean(fewest),
            low=2,
        )


def _all_grounded(grounded: Array) -> Iterator[Claim]:
    statement = "Share of the H-stable swarm that ends on the ground"
    why = "The noise can outweigh gravity for a step, so grounded locusts keep making tiny hops."
    yield Claim("section 6", statement, "all", mean(grounded.mean(axis=1)), low=0.999, why=why)
