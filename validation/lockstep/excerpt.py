"""Some agents of a frame with all whom they can see: a frame that costs little at any N."""

import dataclasses

import numpy as np
from numpy.typing import DTypeLike

from locust_bench.arrays import Array, Floats, Indices, State
from locust_bench.engine import Setup
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.impls.numpy_cpu.neighbours import flat
from locust_bench.impls.numpy_cpu.probing import inexact, probed
from locust_bench.streams import UNIFORM_BITS, Draws, Stream
from locust_bench.validation.lockstep.frame import NUDGE, Frame, particulars
from locust_bench.validation.lockstep.surroundings import in_reach


class _Probed(Draws):
    """Turning a draw into an angle rounds it, and strong noise magnifies that."""

    def uniform(self, stream: Stream, dtype: DTypeLike = np.float64) -> Floats:
        return inexact(super().uniform(stream, dtype), NUDGE).clip(0, 1 - 2.0**-UNIFORM_BITS)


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

    def _judged(self, state: State) -> State:
        return picked(state, self._agents)

    def _reference_change(self, before: State, nudge: int = 0) -> State:
        return self.change_to(self._reference_step(before, nudge), self._judged(before))

    def _reference_step(self, before: State, nudge: int = 0) -> State:
        step = NumpyBackend().module(self.setup.model).step
        draws = dataclasses.replace(_Probed(**vars(self._draws)), seed=self._seed(nudge))
        with probed(self._probe(self._focus, nudge)), np.errstate(all="ignore"):
            return self._judged(step(before, self.setup.params, draws))


def excerpt(frame: Frame, agents: Indices, after: State) -> Excerpt:
    """`agents` count through the flattened batch, and `after` is the backend's next state."""
    if takes_turns(frame):
        return _each_at_its_turn(frame, agents, after)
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


def takes_turns(frame: Frame) -> bool:
    together = getattr(particulars(frame.setup.model), "TOGETHER", {})
    return any(getattr(frame.setup.params, name) != value for name, value in together.items())


def picked(state: State, agents: Indices) -> State:
    return {name: flat(values)[agents][None] for name, values in state.items()}


def _each_at_its_turn(frame: Frame, agents: Indices, after: State) -> Excerpt:
    """A swarm for each agent, in which those who went before it are where the backend put them.

    If every agent is right given the earlier ones, all are. Nor can one agent's rounding be held
    against those who follow it.
    """
    own = particulars(frame.setup.model)
    rows, columns = np.divmod(agents, frame.setup.n)
    others = np.broadcast_to(seen := in_reach(frame, agents), (len(agents), seen.shape[1]))
    kept, turn = (rows[:, None], others), own.turns(frame.setup.params, frame.draws)
    earlier = turn[kept] < turn[rows, columns, None]
    state = {name: values[kept] for name, values in frame.state.items()}
    for name, values in state.items():
        values[earlier] = after[name][kept][earlier]
    params = dataclasses.replace(frame.setup.params, **own.TOGETHER)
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
