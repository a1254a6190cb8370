"""What positions say of the rest of a file. Arrays have shape (frames, n, axes), or are said to."""

import numpy as np

from locust_bench.arrays import Array
from locust_bench.models.geometry import dot, norm, unit

SAME_WAY = 0.95
FEWEST_MOVES = 8
"""With fewer, an unnamed column could agree with them by luck."""
SMOOTH = 0.5
"""Frames follow each other if agents move less than this share of the way between two agents."""
_ONWARD = 1.8


def roughness(position: Array, axis: int) -> float:
    """The usual distance from one entry to the next. It is short from frame to frame."""
    return float(np.median(norm(np.diff(position.astype(float), axis=axis))))


def is_smooth(position: Array) -> bool:
    return min(position.shape[:2]) > 1 and roughness(position, 0) < SMOOTH * roughness(position, 1)


def is_a_path(position: Array) -> bool:
    """Whether entries two apart are well further from each other than those that are adjacent."""
    return len(position) > 2 and roughness(position[::2], 0) > _ONWARD * roughness(position, 0)


def agreement(position: Array, heading: Array) -> float:
    """The usual cosine between a move and the heading before or after it. NaN if nothing moves."""
    moves = np.diff(position.astype(float), axis=0)
    if not (moving := moves.any(axis=-1)).any():
        return np.nan
    cosines = (dot(unit(moves), unit(each))[moving] for each in (heading[:-1], heading[1:]))
    return max(float(np.quantile(each, 0.3)) for each in cosines)  # some have wrapped round


def likeness(a: Array, b: Array) -> float:
    """The same between two headings. One that is zero has no say."""
    both = a.any(axis=-1) & b.any(axis=-1)
    return float(np.quantile(dot(unit(a), unit(b))[both], 0.3)) if both.any() else 0
