"""The state with which `run --init` begins, and what had to be done to the file's to get it."""

import dataclasses

import numpy as np

from locust_bench.arrays import Floats, State
from locust_bench.backends import REFERENCE, find_backend
from locust_bench.engine import Setup
from locust_bench.errors import InputError, quoted
from locust_bench.models.geometry import minimum_image, unit
from locust_bench.notes import say
from locust_bench.runs.start_state import start_state
from locust_bench.trajectories import Track, Trajectory
from locust_bench.trajectories.tracks import listed


def last_frames(start: Trajectory, setup: Setup) -> tuple[list[State], int]:
    """Each replicate's, and the step at which to go on."""
    model, frames = setup.model, [track.frame(-1) for track in start.tracks]
    steps = [start.steps(track, model.step_duration(setup.params)) for track in start.tracks]
    filled = {name: "as in a new run" for name in model.fields if name not in frames[0]}
    # Of a user's rules, we cannot know how a move follows from a field.
    moving = model.motion if model.motion in filled and not model.stamp else None
    consecutive = all(np.diff(each[-2:]).tolist() == [1] for each in steps)
    if moving and start.unread and not consecutive:
        raise InputError(
            f"{quoted(start.path)} has no {moving} that we know by name. If it is among "
            f"{listed(start.unread)}, say so, as in --columns angle={start.unread[0]} or "
            f"--columns vx=NAME,vy=NAME. If not, give --columns "
            f"{','.join(f'ignore={name}' for name in start.unread)}."
        )
    if moving and consecutive:
        filled[moving] = "from the last move"
        for frame, track in zip(frames, start.tracks, strict=True):
            move = _last_move(track, setup)
            frame[moving] = move if moving == "velocity" else _heading_after(move, track, setup)
    elif moving:
        filled[moving] = "at random"
    for how in dict.fromkeys(filled.values()):
        say(f"Filled in {how}: {', '.join(name for name in filled if filled[name] == how)}.")
    _note_those_outside(frames, setup)
    return frames, max(each[-1] for each in steps)


def _last_move(track: Track, setup: Setup) -> Floats:
    before, after = track.fields["position"][-2:].astype(float)
    return minimum_image(after - before, setup.model.period(setup.params))


def _heading_after(move: Floats, track: Track, setup: Setup) -> Floats:
    """If agents move before they turn, that turn is taken again, with no noise."""
    from locust_bench.validation.lockstep.frame import stepped
    from locust_bench.validation.model_checks import checks_for
    from locust_bench.validation.target import without_chance

    heading = unit(
        move,
        otherwise=start_state(setup, {"position": track.fields["position"][-1:]})["heading"][0],
    )
    if checks_for(setup.model).trajectory.order[0] == "heading":
        return heading
    quiet = without_chance(dataclasses.replace(setup, dtype=np.dtype(float)))
    before = {
        name: values[None] for name, values in (track.frame(-2) | {"heading": heading}).items()
    }
    return stepped(find_backend(REFERENCE), quiet, 0, start_state(quiet, before))["heading"][0]


def _note_those_outside(frames: list[State], setup: Setup) -> None:
    period, position = setup.model.period(setup.params), np.array([x["position"] for x in frames])
    outside = ((period > 0) & ((position < 0) | (position > period))).any(axis=-1)
    if outside.any():
        sides = " × ".join(f"{side:.4g}" for side in period if side)
        say(
            f"warning: {outside.sum():,} of {outside.size:,} agents lie outside the box of "
            f"{sides}, and were wrapped into it. They span {position.min():.4g} to "
            f"{position.max():.4g}. If the box is wrong, change it with --set."
        )
