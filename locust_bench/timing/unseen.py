"""Work that a user's backend has not seen, so that remembering a result gains it nothing."""

import numpy as np

from locust_bench.arrays import State

_ROUNDINGS = 16 * float(np.finfo(np.float32).eps)
_A_ROUND_STEP, _MOST_NUMBERS = 9600, 100_000
"""What is done at every 20th or 64th step then falls at the same place in every call."""


def unseen_number() -> int:
    """By chance, since a backend's memory may outlast this process."""
    return int(np.random.default_rng().integers(1, 2**62))


def unseen(start: State, number: int) -> tuple[State, int]:
    """A state that is as much work, and the number of its first step, which gives other draws.

    Agents move towards the origin by a few roundings. Those on a lattice stay there, but for one.
    """
    position, random = start["position"], np.random.default_rng(number)
    with np.errstate(over="ignore"):
        may_move = position != position.astype(np.float16)
    rows = np.arange(len(position))
    may_move[rows, abs(position).max(axis=-1).argmax(axis=1)] |= ~may_move.any(axis=(1, 2))[:, None]
    moved = position * (1 - _ROUNDINGS * random.random(position.shape) * may_move)
    first_step = _A_ROUND_STEP * (1 + number % _MOST_NUMBERS)
    return start | {"position": moved.astype(position.dtype)}, first_step
