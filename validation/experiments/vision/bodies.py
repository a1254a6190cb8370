"""Bodies of three lengths and one width (Figs. D and E of the supplement)."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models import MODELS
from locust_bench.models.vision import CORRIDOR_MARGIN, RING_MARGIN, STRATEGIES
from locust_bench.sweeps.jobs import Results
from locust_bench.validation.experiments.claims import Claim, difference, mean, near
from locust_bench.validation.experiments.experiment import Found, Jobs, by_reading
from locust_bench.validation.experiments.vision.flocks import (
    ARCHIVE,
    AS_WRITTEN,
    Flocking,
    draw_finals,
    draw_over_time,
    final,
    pace,
)
from locust_bench.validation.experiments.vision.torus import THEIR_TORUS
from locust_bench.validation.experiments.vision.walls import THEIR_ARENAS

_ARENAS = {"torus": THEIR_TORUS} | {x: THEIR_ARENAS[x] for x in ("narrow corridor", "narrow ring")}


def with_length(params: Mapping[str, Any], ratio: float) -> dict[str, Any]:
    """The same world for a body of the usual width, in units of its new length.

    The walls move so that they still turn agents at the same places.
    """
    p = MODELS["vision"].resolve(None, params, 1)
    length, margins = ratio / p.aspect, 2 * CORRIDOR_MARGIN * (p.arena == "corridor")
    return {
        **params,
        "aspect": ratio,
        **{name: getattr(p, name) / length for name in ("radius", "speed", "height")},
        "width": (p.width - margins) / length + margins,
        "inner_radius": (p.inner_radius + RING_MARGIN) / length - RING_MARGIN,
        "outer_radius": (p.outer_radius - RING_MARGIN) / length + RING_MARGIN,
    }


class Bodies(Flocking):
    name = "bodies"
    title = "The body's length over its width (D and E of the supplement)"
    size = (11, 7.2)
    caption = (
        "As in the authors' runs, the length changes, while the width, the range of sight, the "
        "speed and the arena do not. Bands are 95% intervals."
    )
    ratios = (1, 3, 6)

    def jobs(self) -> Jobs:
        arenas = _ARENAS | {AS_WRITTEN: _ARENAS["narrow ring"] | {"radius": 3}}
        keys = [
            *itertools.product(_ARENAS, STRATEGIES, self.ratios),
            *itertools.product([AS_WRITTEN], ("principal", "partid"), (1, 6)),
        ]
        return {
            (arena, x, ratio): self.job(100, with_length({**arenas[arena], "strategy": x}, ratio))
            for arena, x, ratio in keys
        }

    def claims(self, found: Found) -> Iterator[Claim]:
        arenas = by_reading(found, *_ARENAS)
        for arena, each in arenas.items():
            better, worse = (1, 6) if arena == "narrow ring" else (6, 1)
            gain = difference(*(_over(each, pace, STRATEGIES, [x]) for x in (better, worse)))
            statement = f"{arena.capitalize()}, mean order: ratio {better} less {worse}"
            why = _in_the_ring(found) * (arena == "narrow ring")
            yield Claim("Fig. D", statement, "greatly influenced", gain, low=0.1, why=why)
        for ratio, value in ((1, 0.56), (6, 0.76)):
            ours = mean(pace(found["torus", "principal", ratio]))
            yield near(ARCHIVE, f"Torus, principal: mean order at ratio {ratio}", value, ours)
        spreads = {
            arena: np.ptp([_over(each, final, STRATEGIES, [x]) for x in self.ratios], axis=0)
            for arena, each in arenas.items()
        }
        for arena in list(_ARENAS)[1:]:
            statement = f"Range of the final order over the ratios: {arena} less torus"
            wider = difference(spreads[arena], spreads["torus"])
            yield Claim("Fig. E", statement, "the torus is more consistent", wider, low=0)
        others = [each for each in STRATEGIES if each != "complid"]
        for arena, each in arenas.items():
            lead = difference(*(_over(each, final, x, self.ratios) for x in (["complid"], others)))
            statement = f"{arena.capitalize()}, final order: complid less the others"
            ends = [final(each[x, ratio]).mean() for x in STRATEGIES for ratio in self.ratios[1:]]
            why = f"At ratios 3 and 6, all four end between {min(ends):.2f} and {max(ends):.2f}."
            yield Claim("Fig. E", statement, "generally excels", lead, low=0, why=why)

    def draw(self, found: Found, figure: Any) -> None:
        rows = figure.subplots(3, 4, sharey=True)
        for row, (arena, each) in zip(rows, by_reading(found, *_ARENAS).items(), strict=True):
            for axes, ratio in zip(row, self.ratios, strict=False):
                curves = {strategy: each[strategy, ratio] for strategy in STRATEGIES}
                draw_over_time(axes, curves, f"{arena}, ratio {ratio}")
            draw_finals(row[-1], each, STRATEGIES, self.ratios, "length / width")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")


def _in_the_ring(found: Found) -> str:
    principal, partid = (
        " to ".join(f"{pace(found[AS_WRITTEN, each, ratio]).mean():.2f}" for ratio in (1, 6))
        for each in ("principal", "partid")
    )
    return (
        "The effect depends on the strategy and the range of sight, which here is 2. At the text's "
        f"range of 3, lengthening takes principal from {principal}, but partid from {partid}."
    )


def _over(
    found: Found,
    measure: Callable[[Results], Array],
    strategies: Sequence[str],
    ratios: Sequence[int],
) -> Array:
    return np.mean([measure(found[key]) for key in itertools.product(strategies, ratios)], axis=0)
