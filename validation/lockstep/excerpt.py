"""Some agents of a frame with all whom they can see: a frame that costs little at any N.

Where the reference would be too slow for all the agents, a few excerpts are the sample.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial import cKDTree

from locust_bench.arrays import Array, Floats, Indices, State
from locust_bench.engine import Setup
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.impls.numpy_cpu.neighbours import SMALL_GROUP, flat, tree_of
from locust_bench.impls.numpy_cpu.probing import inexact, probed
from locust_bench.streams import UNIFORM_BITS, Draws, Stream
from locust_bench.validation.lockstep.frame import PERTURBATION, Frame, size
from locust_bench.validation.model_checks import TurnTaking, checks_for


class _Probed(Draws):
    """Turning a draw into an angle rounds it, and strong noise magnifies that."""

    def uniform(self, stream: Stream, dtype: DTypeLike = np.float64) -> Floats:
        return inexact(super().uniform(stream, dtype), PERTURBATION).clip(0, 1 - 2.0**-UNIFORM_BITS)


class Excerpt(Frame):
    """Only `agents` are stepped and judged. Its changes have shape (1, len(agents), ...)."""

    def __init__(self, setup: Setup, draws: Draws, state: State, agents: Indices) -> None:
        rows, n = draws.shape
        super().__init__(dataclasses.replace(setup, n=n, replicates=range(rows)), draws.step, state)
        self._draws, self._agents = draws, agents
        self._focus = np.zeros(draws.shape, bool)
        self._focus.flat[agents] = True

    @property
    def agents(self) -> Indices:
        return self._agents

    @property
    def draws(self) -> Draws:
        return self._draws

    def blows_up(self) -> bool:
        """Whether the reference does, working in this frame's own dtype."""
        after = self._reference_step(self.state)
        return not all(np.isfinite(values).all() for values in after.values())

    def change_in_its_dtype(self) -> State:
        """The reference's, working in this frame's own dtype."""
        return self._reference_change(self.state)

    def _judged(self, state: State) -> State:
        return picked(state, self._agents)

    def _reference_change(self, before: State, perturbation: int = 0) -> State:
        return self.change_to(self._reference_step(before, perturbation), self._judged(before))

    def _reference_step(self, before: State, perturbation: int = 0) -> State:
        step = NumpyBackend().module(self.setup.model).step
        draws = dataclasses.replace(_Probed(**vars(self._draws)), seed=self._seed(perturbation))
        with probed(self._probe(self._focus, perturbation)), np.errstate(all="ignore"):
            return self._judged(step(before, self.setup.params, draws))


def excerpt(frame: Frame, agents: Indices, after: State) -> Excerpt:
    """`agents` count through the flattened batch, and `after` is the backend's next state."""
    if own := turn_taking(frame):
        return _each_at_its_turn(frame, agents, after, own)
    rows, row_of = np.unique(agents // frame.setup.n, return_inverse=True)
    columns = np.unique(in_reach(frame, agents))  # still in order of id, which breaks ties
    kept = np.ix_(rows, columns)
    part = Excerpt(
        frame.setup,
        _draws_of(frame, rows, _ids(frame)[kept]),
        {name: values[kept] for name, values in frame.state.items()},
        row_of * len(columns) + np.searchsorted(columns, agents % frame.setup.n),
    )
    part.any_draws = frame.any_draws
    return part


def turn_taking(frame: Frame) -> TurnTaking | None:
    """The model's, unless this frame's agents all move at once."""
    own, p = checks_for(frame.setup.model).turn_taking, vars(frame.setup.params)
    return own if own and any(p[name] != value for name, value in own.together.items()) else None


def picked(state: State, agents: Indices) -> State:
    return {name: flat(values)[agents][None] for name, values in state.items()}


def _each_at_its_turn(frame: Frame, agents: Indices, after: State, own: TurnTaking) -> Excerpt:
    """A swarm for each agent, in which those who went before it are where the backend put them.

    If every agent is right given the earlier ones, all are. Nor can one agent's rounding be held
    against those who follow it.
    """
    rows, columns = np.divmod(agents, frame.setup.n)
    others = np.broadcast_to(seen := in_reach(frame, agents), (len(agents), seen.shape[1]))
    kept, turn = (rows[:, None], others), own.turns(frame.setup.params, frame.draws)
    earlier = turn[kept] < turn[rows, columns, None]
    state = {name: values[kept] for name, values in frame.state.items()}
    for name, values in state.items():
        values[earlier] = after[name][kept][earlier]
    params = dataclasses.replace(frame.setup.params, **own.together)
    return Excerpt(
        dataclasses.replace(frame.setup, params=params),
        _draws_of(frame, rows, _ids(frame)[kept]),
        state,
        np.flatnonzero(others == columns[:, None]),
    )


def _ids(frame: Frame) -> Array:
    draws = frame.draws
    return np.broadcast_to(np.arange(draws.n) if draws.ids is None else draws.ids, draws.shape)


def _draws_of(frame: Frame, rows: Indices, ids: Indices) -> Draws:
    draws = frame.draws
    return Draws(draws.seed, draws.replicates[rows], ids.shape[1], draws.step, ids)


def in_reach(frame: Frame, agents: Indices) -> Indices:
    """A row of columns for each agent, or one row for all: itself and all that it might see.

    Rows are filled up to one length with the next nearest.
    """
    n = frame.setup.n
    if n <= SMALL_GROUP or (most := most_in_reach(frame, agents)) > n // 2:
        return np.arange(n)[None]
    nearest = [tree.query(tree.data[own], most)[1] for tree, own in _by_replicate(frame, agents)]
    return np.concatenate(nearest).reshape(len(agents), most)


def most_in_reach(frame: Frame, agents: Indices) -> int:
    """The largest count for any of the agents, itself included."""
    setup = frame.setup
    reach = setup.model.reach(setup.params)
    if math.isinf(reach):
        return setup.n
    scale = max(reach, abs(frame.state["position"]).max(), *setup.model.period(setup.params))
    reach += 4 * PERTURBATION * float(np.finfo(setup.dtype).eps) * float(scale)
    return max(
        int(tree.query_ball_point(tree.data[own], reach, return_length=True).max())
        for tree, own in _by_replicate(frame, agents)
    )


def _by_replicate(frame: Frame, agents: Indices) -> Iterator[tuple[cKDTree, Indices]]:
    """`agents` are in ascending order."""
    rows, columns = np.divmod(agents, frame.setup.n)
    for row in np.unique(rows):
        yield _tree(frame, int(row)), columns[rows == row]


@functools.lru_cache(maxsize=4)
def _tree(frame: Frame, row: int) -> cKDTree:
    return tree_of(frame.state["position"][row], frame.setup.model.period(frame.setup.params))


_PAIRS = 1 << 16
"""About what the reference is given to do."""
_PAIRS_WORTH_AN_AGENT = 8
_FEWEST_AGENTS, _FEWEST_REPLICATES = 64, 4

_shared: WeakKeyDictionary[Frame, tuple[Indices, Excerpt]] = WeakKeyDictionary()


def samples_of(frame: Frame, after: State, change: State) -> list[tuple[Indices, Excerpt]]:
    """Agents spread over the batch, the same for every backend, and then this one's extremes."""
    if frame not in _shared or turn_taking(frame):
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
