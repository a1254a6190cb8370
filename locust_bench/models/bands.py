"""The shape of a marching band, on a grid of square cells (Bach 2018, appendix A.2)."""

import numpy as np

from locust_bench.arrays import Array, Floats

_SPARSE_CELL = 5


def cells_of(position: Floats, side: float) -> Array:
    """Each agent's cell, as column + i × row."""
    return np.floor(position / side) @ [1, 1j]


def onto_the_band(heading: Floats) -> complex:
    """The factor that turns the mean heading onto the real axis (eq. 6)."""
    return np.exp(-1j * np.angle(heading.mean(axis=0, dtype=np.float64) @ [1, 1j]))


def band_shape(position: Floats, heading: Floats, side: float) -> dict[str, float]:
    cells, counts = np.unique(cells_of(position, side), return_counts=True)
    dense = cells[counts > _SPARSE_CELL] if counts.max() > _SPARSE_CELL else cells
    turned = dense * onto_the_band(heading)
    length, width = (float(side * (np.ptp(axis) + 1)) for axis in (turned.real, turned.imag))
    shared_sides = sum(int(np.isin(dense + step, dense).sum()) for step in (1, 1j))
    return {
        "area": len(cells) * side**2,
        "length": length,
        "width": width,
        "elongation": length / width,
        "perimeter_to_area": (4 - 2 * shared_sides / len(dense)) / side,
    }
