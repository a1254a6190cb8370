"""Stepping only some agents, which lets validation check a swarm too large for the reference.

Under a focus, the others are still seen, but their own sums are left out and their results mean
nothing. It is set from outside, so that the models' files need not hand it on.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from locust_bench.arrays import Mask

_focus: ContextVar[Mask | None] = ContextVar("focus", default=None)


@contextmanager
def focus_on(agents: Mask) -> Iterator[None]:
    """`agents` has shape (replicates, n)."""
    token = _focus.set(agents)
    try:
        yield
    finally:
        _focus.reset(token)


def focus() -> Mask | None:
    return _focus.get()


def out_of_focus(replicates: slice, agents: slice) -> bool:
    chosen = focus()
    return chosen is not None and not chosen[replicates, agents].any()
