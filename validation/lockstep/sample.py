"""Which agents to compare, where the reference would be too slow for all of them."""

from weakref import WeakKeyDictionary

import numpy as np

from locust_bench.arrays import Indices, State
from locust_bench.validation.lockstep.excerpt import Excerpt, excerpt, takes_turns
from locust_bench.validation.lockstep.frame import Frame, size
from locust_bench.validation.lockstep.surroundings import most_in_reach

_PAIRS = 1 << 16
"""About what the reference is given to do."""
_PAIRS_WORTH_AN_AGENT = 8
_FEWEST_AGENTS, _FEWEST_REPLICATES = 64, 4

_shared: WeakKeyDictionary[Frame, tuple[Indices, Excerpt]] = WeakKeyDictionary()


def samples_of(frame: Frame, after: State, change: State) -> list[tuple[Indices, Excerpt]]:
    """Agents spread over the batch, the same for every backend, and then this one's extremes."""
    if frame not in _shared or takes_turns(frame):
        agents = spread_out(frame)
        _shared[frame] = agents, excerpt(frame, agents, after)
    samples = [_shared[frame]]
    if (odd := np.setdiff1d(_extremes(frame, change), samples[0][0])).size:
        samples.append((odd, excerpt(frame, odd, after)))
    return samples


def spread_out(frame: Frame) -> Indices:
    replicates, n = len(frame.setup.replicates), frame.setup.n
    random = np.random.default_rng([frame.setup.seed, frame.step])
    crowd = most_in_reach(frame, _one_from_each_part(n, _FEWEST_AGENTS, random))
    count = max(_FEWEST_AGENTS, _PAIRS // (crowd + _PAIRS_WORTH_AN_AGENT))
    rows = _one_from_each_part(replicates, max(_FEWEST_REPLICATES, count // n), random)
    return (n * rows[:, None] + _one_from_each_part(n, count // len(rows), random)).ravel()


def _one_from_each_part(total: int, parts: int, random: np.random.Generator) -> Indices:
    """The first, the last, and others at random, with no long stretch left out."""
    if parts >= total:
        return np.arange(total)
    cuts = np.arange(parts + 1) * total // parts
    return np.concatenate([[0], random.integers(cuts[1:-2], cuts[2:-1]), [total - 1]])


def _extremes(frame: Frame, change: State) -> Indices:
    """The outermost agents, and those that changed least and most, as any left behind would."""
    measures = [*np.moveaxis(frame.state["position"], -1, 0), *map(size, change.values())]
    picks = [pick(each) for each in measures for pick in (np.argmin, np.argmax)]
    return np.array([*picks, *frame.suspects])
