"""A file's frames, two at a time."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from locust_bench.arrays import State, in_float64, one_row
from locust_bench.engine import Setup
from locust_bench.errors import InputError
from locust_bench.models import Model
from locust_bench.models.geometry import norm
from locust_bench.trajectories import Track, Trajectory
from locust_bench.validation.trajectory.gap import Gap


def gaps_of(
    trajectory: Trajectory, setup: Setup, every: int, unchecked: Counter[str], seeded: bool = True
) -> Iterator[Gap]:
    """Those that cannot be stepped are counted in `unchecked`, under the reason.

    A `seeded` program drew our random numbers.
    """
    model = setup.model
    for track in trajectory.tracks:
        steps = trajectory.steps(track, model.step_duration(setup.params), every)
        own = dataclasses.replace(setup, replicates=range(track.replicate, track.replicate + 1))
        pasts = {name: field.past_of for name, field in model.fields.items() if field.past_of}
        lacking = {name: now for name, now in pasts.items() if name not in track.fields}
        frames = itertools.pairwise(_frame(track, k, model) for k in range(len(steps)))
        memory: dict[str, Any] = {}
        for k, ((before, blur), (after, later_blur)) in enumerate(frames):
            if lacking and k and steps[k] - steps[k - 1] == 1:
                past, past_blur = _frame(track, k - 1, model)
                before, blur = before | _renamed(past, lacking), blur | _renamed(past_blur, lacking)
            elif lacking and steps[k]:
                fields = " and ".join(lacking)
                unchecked[f"frames that have neither {fields} nor a frame just before"] += 1
                continue
            length, replayed = steps[k + 1] - steps[k], seeded and len(before) == len(model.fields)
            memory = memory if length == 1 else {}
            yield Gap(
                own, steps[k], length, before, after, (blur, later_blur), replayed, memory=memory
            )


def _renamed(state: State, old_names: Mapping[str, str]) -> State:
    return {new: state[old] for new, old in old_names.items() if old in state}


def _frame(track: Track, index: int, model: Model[Any]) -> tuple[State, State]:
    """A state with headings of unit length, and its blur."""
    state = in_float64({name: values * 1.0 for name, values in track.frame(index).items()})
    blur = one_row(track.blur, index)
    for name in state:
        if model.fields[name].kind == "direction":
            length = norm(state[name])[:, None]
            if not length.all():
                raise InputError(f"a {name} in frame {index} is zero, so it has no direction")
            state[name] = state[name] / length
            if name in blur:
                blur[name] = np.broadcast_to(norm(blur[name])[:, None] / length, state[name].shape)
    return state, blur
