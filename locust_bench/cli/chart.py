"""A small line chart in Braille characters, each a grid of two by four dots."""

from collections.abc import Sequence

import numpy as np

from locust_bench.cli.terminal import number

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
