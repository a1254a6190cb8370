"""What each hopper did in a step, worked out from where it ended up."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from locust_bench.arrays import Floats, Mask
from locust_bench.models.geometry import norm
from locust_bench.models.hopper import Hopper
from locust_bench.validation.trajectory.gap import Gap, chord

_MIRRORS = np.array(list(itertools.product(range(3), repeat=2)))
"""For each axis: no wall, the near one or the far one."""


@dataclass(frozen=True)
class Strides:
    move: Floats
    """As it would have been with no walls."""
    flips: Floats
    """-1 on each axis along which a wall turned the agent back, and otherwise 1."""
    sure: Mask
    """Whether no other way off the walls would fit."""
    off_length: Floats
    off_line: Floats
    widest: Floats
    """How far the noise can take a unit heading."""


@dataclass(frozen=True)
class Timers:
    """Before the step. A file without them shows them once an agent has stopped or started."""

    highest: Floats
    exact: Mask
    marched: Floats
    """1 or 0, or NaN if the file has too few digits to say."""


def never_pauses(p: Hopper) -> bool:
    return not p.pause_time and p.resume_probability == 1


def strides(gap: Gap) -> Strides:
    p, end, slop = gap.p, gap.after["position"], gap.slop("position")
    images = np.stack([end, -end, 2 * p.box - end])
    moves = np.stack([images[_MIRRORS[:, k], :, k] for k in (0, 1)], -1) - gap.before["position"]
    length = norm(moves)
    marching_off = np.minimum(abs(length - p.speed), abs(length - p.speed - p.hop_speed))
    if never_pauses(p):
        off_length = marching_off
    elif "timer" in gap.after:
        off_length = np.where(gap.after["timer"] >= 0, marching_off, length)
    else:
        off_length = np.minimum(marching_off, length)
    cone = chord(math.asin(p.noise / (1 - p.noise))) if p.noise < 0.5 else 2
    widest = cone + gap.slop("heading") / max(1 - 2 * p.noise, 0.01) ** 0.5
    off_line = norm(moves - length[..., None] * gap.before["heading"])
    misfit = np.maximum(off_length - slop, off_line - length * widest - 2 * slop)
    best = misfit.argmin(axis=0), np.arange(len(end))
    flips, sure = np.where(_MIRRORS[best[0]], -1.0, 1.0), (misfit <= 0).sum(axis=0) <= 1
    return Strides(moves[best], flips, sure, off_length[best], off_line[best], widest)


def timers(gap: Gap) -> Timers:
    p, n, found = gap.p, gap.setup.n, gap.once(strides)
    if "timer" in gap.before:
        return Timers(gap.before["timer"], np.ones(n, bool), 1.0 * (gap.after["timer"] >= 0))
    clear = found.sure & (2 * gap.slop("position") < p.speed)
    marched = np.where(clear, norm(found.move) > p.speed / 2, np.nan)
    unknown = np.full(n, np.inf), np.zeros(n, bool), np.full(n, np.nan)
    highest, exact, marched_before = gap.memory.get(f"timers at {gap.step}", unknown)
    gap.memory.pop(f"timers at {gap.step}", None)

    started, stopped = (marched == 1) & (highest <= 0), (marched == 0) & (marched_before == 1)
    later = np.where(marched == 0, np.minimum(highest, 0), np.where(exact, highest, np.inf))
    later = np.where(started, p.march_time, np.where(clear, later, np.inf)) - 1
    gap.memory[f"timers at {gap.step + 1}"] = later, clear & (exact | started | stopped), marched
    return Timers(highest, exact, marched)
