"""Start states that several models share."""

import numpy as np
from numpy.typing import ArrayLike

from locust_bench.arrays import Floats, State
from locust_bench.models.geometry import direction
from locust_bench.streams import Draws, Stream


def in_rectangle(sides: ArrayLike, draws: Draws, stream: Stream) -> Floats:
    return np.moveaxis(draws.uniform(stream)[:2], 0, -1) * np.asarray(sides)


def scattered(box: float, draws: Draws) -> State:
    """Uniform positions in a square, with uniform headings."""
    return {
        "position": in_rectangle(box, draws, Stream.START_POSITION),
        "heading": direction(2 * np.pi * draws.uniform(Stream.START_HEADING)[0]),
    }
