"""Whether a backend is wrong in a scene only because of an exact tie.

Scenes built by hand hold coincidences that no run would reach, such as two agents at one point, and
the papers say nothing of those. If the backend is right once every agent has been moved a little,
it has only made another choice on a case of measure zero. A state that a run did reach is never
excused like this.
"""

import dataclasses

import numpy as np

from locust_bench.engine import Backend
from locust_bench.models.geometry import norm, unit
from locust_bench.validation import habits
from locust_bench.validation.lockstep.comparison import StepComparison, compare, share_at_an_edge
from locust_bench.validation.lockstep.frame import Frame

_MOVE = 1e-4
"""Of the reach, or of a field's usual size. It must exceed the threshold in `distance > 1e-6`."""
_ROUNDINGS = 16
_TRIES = 2


def without_ties(
    backend: Backend, frame: Frame, outcome: StepComparison, most_at_edge: float
) -> StepComparison:
    """The outcome, with its habit if ties are all that make agents wrong, or excuse too many."""
    too_many = share_at_an_edge([outcome]) > most_at_edge
    if not too_many and (not outcome.wrong or outcome.habit):
        return outcome
    for seed in range(_TRIES):
        moved = compare(backend, _moved(frame, seed), strictly=False)
        if not _is_right(moved, most_at_edge):
            return outcome
    habit = habits.ONE_POINT if _is_right_once_parted(backend, frame, most_at_edge) else habits.TIE
    return dataclasses.replace(
        outcome,
        habit=habit if np.isfinite(outcome.error) else habits.UNDEFINED,
        wrong=outcome.wrong or outcome.at_edge,
        where=outcome.where if outcome.wrong else frame.label,
        at_edge=moved.at_edge,
        n=moved.n,
    )


def _moved(frame: Frame, seed: int) -> Frame:
    """Places move towards the middle of the world, or upwards, and so stay within it."""
    model, p, random = frame.setup.model, frame.setup.params, np.random.default_rng(seed)
    arena, reach, state = model.arena(p), model.reach(p), dict(frame.state)
    for name, field in model.fields.items():
        values = frame.state[name].astype(np.float64)
        if field.kind == "place":
            rounding = _ROUNDINGS * np.finfo(frame.setup.dtype).eps * abs(values)
            most = np.maximum(_MOVE * (reach if 0 < reach < np.inf else 1), rounding)
            inwards = 1 if arena is None else np.where(values > arena.mean(axis=0), -1, 1)
            state[name] = values + inwards * most * random.uniform(0.1, 1, values.shape)
        elif field.axes:
            values += _MOVE * (norm(values).mean() or 1) * random.normal(size=values.shape)
            state[name] = unit(values) if field.kind == "direction" else values
    return frame.but(state=state)


def _is_right_once_parted(backend: Backend, frame: Frame, most_at_edge: float) -> bool:
    """Whether it is enough to move the agents that share a point with an earlier one."""
    position, repeated = frame.state["position"], np.ones(frame.draws.shape, bool)
    for row, points in zip(repeated, position, strict=True):
        row[np.unique(points, axis=0, return_index=True)[1]] = False
    parted = np.where(repeated[..., None], _moved(frame, 0).state["position"], position)
    scene = frame.but(state=frame.state | {"position": parted})
    return bool(repeated.any()) and _is_right(compare(backend, scene, strictly=False), most_at_edge)


def _is_right(outcome: StepComparison, most_at_edge: float) -> bool:
    return not outcome.wrong and share_at_an_edge([outcome]) <= most_at_edge
