"""Which swarms land as a bubble, over attraction F, its length L and gravity G (section 4)."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.models import MODELS
from locust_bench.pictures.charts import draw_landscape
from locust_bench.sweeps.jobs import Job
from locust_bench.validation.experiments.claims import Claim, exactly, mean
from locust_bench.validation.experiments.experiment import Experiment, Found, Jobs
from locust_bench.validation.experiments.topaz import flights
from locust_bench.validation.experiments.topaz.swarms import void

_ATTRACTIONS, _LENGTHS = (0.1, 0.25, 0.5, 0.75), (1.05, 1.2, 1.5, 2, 4, 10)
_PAPERS_SWARM, _SETTLING = (0.5, 10), 2000


def _is_h_stable(attraction: float, length: float) -> bool:
    return MODELS["topaz"].resolve(None, {"attraction": attraction, "length": length}, 100).h_stable


class Bubbles(Experiment):
    name, title, size = "bubbles", "Bubbles over F, L and G (section 4)", (12, 2.9)
    caption = (
        "Colour is the gap under the fliers, in their spacings, and a gap of over 1 is a bubble. "
        "A cross marks an H-stable swarm. The paper does not list its values, so these are ours."
    )

    @property
    def gravities(self) -> tuple[float, ...]:
        return self.by_level((0.1, 1, 3), (0.01, 0.1, 1, 3))

    def jobs(self) -> Jobs:
        def job(attraction: float, length: float, gravity: float) -> Job:
            stable = _is_h_stable(attraction, length)
            dt = min(0.01 / gravity, 0.5 if stable else 0.01 if length > 2 else 0.05)
            params = {"attraction": attraction, "length": length, "gravity": gravity, "dt": dt}
            steps = _SETTLING + round((100 if stable else 30) / gravity / dt)
            runs = 20 if (attraction, length) == _PAPERS_SWARM else self.by_level(2, 4)
            options = {"settling": _SETTLING}
            return Job("topaz", steps, runs, 100, "bubble", params, flights.land, options)

        return {key: job(*key) for key in itertools.product(_ATTRACTIONS, _LENGTHS, self.gravities)}

    def claims(self, found: Found) -> Iterator[Claim]:
        gaps = _gaps(found)
        for stable, kind, published, limits in (
            (True, "H-stable", "never", (0, 0)),
            (False, "catastrophic", "some", (1, np.inf)),
        ):
            alike = [gap.mean() for key, gap in gaps.items() if _is_h_stable(*key[:2]) == stable]
            statement = f"Bubbles among the {len(alike)} {kind} settings"
            yield Claim(
                "section 4", statement, published, exactly(np.sum(np.array(alike) > 1)), *limits
            )
        papers = [gaps[*_PAPERS_SWARM, gravity] for gravity in (0.1, 1, 3)]
        statement = "The paper's catastrophic swarm: its least gap for G from 0.1 to 3"
        why = (
            f"The gap opens as G grows, from {papers[0].mean():.1f} at 0.1 to "
            f"{papers[-1].mean():.1f} at 3. The paper does not give its range, so this one is ours."
        )
        yield Claim("Fig. 6", statement, "a wide range of G", mean(np.min(papers, 0)), 1, why=why)

    def draw(self, found: Found, figure: Any) -> None:
        gaps, panels = _gaps(found), figure.subplots(1, len(self.gravities))
        stable = np.array([[_is_h_stable(f, length) for length in _LENGTHS] for f in _ATTRACTIONS])
        for axes, gravity in zip(panels, self.gravities, strict=True):
            table = [[gaps[f, length, gravity].mean() for length in _LENGTHS] for f in _ATTRACTIONS]
            draw_landscape(axes, _LENGTHS, _ATTRACTIONS, np.array(table), (0, 2))
            axes.plot(*np.nonzero(stable.T), "wx")
            axes.set(title=f"G = {gravity:g}", xlabel="L", ylabel="F")


def _gaps(found: Found) -> dict[Any, Any]:
    return {key: np.array([void(x) for x in each["position"]]) for key, each in found.items()}
