"""Whether a step survives float32. A backend can be right to the last bit, and move nobody."""

import dataclasses
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import State
from locust_bench.engine import Setup
from locust_bench.runs.start_state import start_state
from locust_bench.validation.lockstep.excerpt import excerpt, spread_out
from locust_bench.validation.lockstep.frame import Frame, size

MOST_ERROR, _MOST_AGENTS = 0.1, 0.05
"""Shares of an agent's change, and of the agents."""
_NO_CHANGE = 1e3 * float(np.finfo(np.float64).eps)


class Loss(NamedTuple):
    field: str
    wrong: float
    """The share of the agents whose change float32 gets wrong by over `MOST_ERROR`."""
    frozen: float
    """The share for which it leaves no change at all."""


def loss_in_float32(setup: Setup, start: State) -> Loss | None:
    """In the worst field, if that matters. The reference takes one step in each dtype."""
    exact = Frame(setup, 0, start)
    narrow = dataclasses.replace(setup, dtype=np.dtype(np.float32))
    agents, rounded = spread_out(exact), Frame(narrow, 0, start_state(narrow, start))
    wanted, found = (excerpt(x, agents, x.state).change_in_its_dtype() for x in (exact, rounded))
    losses = []
    for name in (name for name, field in setup.model.fields.items() if field.is_real):
        changes = size(wanted[name]) > _NO_CHANGE * size(start[name]).ravel()[agents]
        wrong = changes & ~(size(found[name] - wanted[name]) <= MOST_ERROR * size(wanted[name]))
        frozen = changes & (size(found[name]) == 0)
        losses.append(Loss(name, float(wrong.mean()), float(frozen.mean())))
    worst = max(losses, key=lambda loss: loss.wrong)
    return worst if worst.wrong > _MOST_AGENTS else None
