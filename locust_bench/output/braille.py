"""Small pictures in Braille characters, each a grid of two by four dots."""

from collections.abc import Sequence

import numpy as np

from locust_bench.arrays import Array
from locust_bench.formatting import number

_BLANK = 0x2800
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])


def line_chart(
    steps: Sequence[int], values: Sequence[float], columns: int = 60, rows: int = 8
) -> str:
    low, high = min(values), max(values)
    curve = np.interp(np.linspace(steps[0], steps[-1], 2 * columns), steps, values)
    share = (high - curve) / (high - low) if high > low else np.full_like(curve, 0.5)
    depths = np.rint(share * (4 * rows - 1)).astype(int)
    cells = np.full((rows, columns), _BLANK)
    for x, depth in enumerate(depths):
        before = depths[max(x - 1, 0)]
        for y in range(min(before + 1, depth), max(before - 1, depth) + 1):
            cells[y // 4, x // 2] |= _DOT_BITS[y % 4, x % 2]

    digits = next((d for d in range(4, 10) if number(low, d) != number(high, d)), 4)
    labels = {0: number(float(high), digits), rows - 1: number(float(low), digits)}
    margin = max(map(len, labels.values()))
    lines = [
        f"{labels.get(y, ''):>{margin}} │{''.join(map(chr, row))}" for y, row in enumerate(cells)
    ]
    last = f"step {steps[-1]:,}"
    lines += [
        f"{'':{margin}} └{'─' * columns}",
        f"{'':{margin}}  {steps[0]:<{columns - len(last)},}{last}",
    ]
    return "\n".join(lines)


def dot_picture(points: Array, corners: Array, columns: int, rows: int) -> list[str]:
    """A dot for each point, with one scale on both axes. It may not fill the room allowed."""
    sides = np.ptp(corners, axis=0)
    scale = min(2 * columns / sides[0], 4 * rows / sides[1])
    width, height = np.maximum(np.rint(scale * sides / [2, 4]), 1).astype(int)
    x = np.clip((points[:, 0] - corners[0, 0]) / sides[0] * 2 * width, 0, 2 * width - 1).astype(int)
    from_the_top = (corners[1, 1] - points[:, 1]) / sides[1]
    y = np.clip(from_the_top * 4 * height, 0, 4 * height - 1).astype(int)
    cells = np.full((height, width), _BLANK)
    np.bitwise_or.at(cells, (y // 4, x // 2), _DOT_BITS[y % 4, x % 2])
    return ["".join(map(chr, row)) for row in cells]
