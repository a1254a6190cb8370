"""Watching a hopper band as Bach did: on a grid, every five minutes (section 2.4.1).

A band that is shrunk k times has 1/k² of the locusts, at the same density, and 1/k of each time
and of the arena's side. Every result here is scaled back to full size.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from locust_bench.arrays import Array, State, one_row
from locust_bench.models import MODELS
from locust_bench.models.bands import cells_of, onto_the_band
from locust_bench.models.hopper import Hopper, Tag
from locust_bench.simulation import Simulation
from locust_bench.sweeps.jobs import Job, Results, Start

PAPER_N = 524_288
PAPER_SIZE = f"the paper's N = {PAPER_N:,}"
CELL = 0.6
"""Metres: the side of a cell, at the paper's attraction radius."""
FRAME, HOUR = 300, 3600
AT_FOUR_HOURS = 4 * HOUR // FRAME
_MAP_HOURS = 4
_POWER_OF_LENGTH = {"centre_x": 1, "centre_y": 1, "length": 1, "width": 1, "extent": 1, "area": 2}


def band_job(
    protocol: Callable[..., Results],
    params: Mapping[str, Any],
    hours: int,
    shrink: int,
    runs: int,
    **options: Any,
) -> Job:
    p = MODELS["hopper"].resolve(None, params, PAPER_N)
    shrunken = {
        "box": p.box / shrink,
        "march_time": round(p.march_time / shrink),
        "pause_time": round(p.pause_time / shrink),
        "resume_probability": min(p.resume_probability * shrink, 1),
    }
    steps, n = hours * HOUR // shrink, PAPER_N // shrink**2
    options = {"shrink": shrink, **options}
    return Job("hopper", steps, runs, n, None, {**params, **shrunken}, protocol, options)


def follow_band(start: Start, steps: int, shrink: int = 1, waiters_march: bool = False) -> Results:
    """Measures and counts in strips across the band at each frame, and maps every four hours."""
    run, looks, strips, maps = start(), [], [], []
    p, rows = run.setup.params, range(len(run.setup.replicates))
    for second in range(0, steps * shrink + 1, FRAME):
        if waiters_march:
            run = _with_waiters_marching(start, run, round(second / shrink))
        run.step(round(second / shrink) - run.current_step)
        batch = run.state()
        looks.append(_measures(run, batch, shrink))
        strips.append([_strips(one_row(batch, row), p, shrink) for row in rows])
        if second and (second % (_MAP_HOURS * HOUR) == 0 or run.current_step == steps):
            maps.append([density_map(position, p) for position in batch["position"]])
    arrays: Results = {name: np.array([look[name] for look in looks]) for name in looks[0]}
    arrays |= {"strips": np.array(strips), "maps": np.array(maps)}
    return {name: values.swapaxes(0, 1) for name, values in arrays.items()}


def final_band(start: Start, steps: int, shrink: int = 1) -> Results:
    run = start()
    run.step(steps)
    batch = run.state()
    maps = [density_map(position, run.setup.params) for position in batch["position"]]
    measures = {name: values[:, None] for name, values in _measures(run, batch, shrink).items()}
    return measures | {"map": np.array(maps)}


def density_map(position: Array, p: Hopper) -> Array:
    """Agents in each cell, indexed by x and then y."""
    edges = np.arange(round(p.box / p.cell_side) + 1) * p.cell_side
    return np.histogram2d(position[:, 0], position[:, 1], (edges, edges))[0].astype(np.int32)


def _with_waiters_marching(start: Start, run: Simulation, end: int) -> Simulation:
    """Appendix A.1, read to the letter, stops a locust only for `pause_time`.

    It then marches while it waits for its timer to be reset. So here each resumes at once, and the
    wait is added to its march, which is longer than a frame.
    """
    chance, before = run.params["resume_probability"], run.state()["timer"]
    run.set_params(resume_probability=1)
    run.step(end - run.current_step)
    state = run.state()
    for timer, old, replicate in zip(state["timer"], before, run.setup.replicates, strict=True):
        waits = np.random.default_rng([run.setup.seed, replicate, end]).geometric(chance, len(old))
        timer += (waits - 1) * (timer > old)
    return start(state=state, start_step=end)


def _measures(run: Simulation, batch: State, shrink: int) -> Results:
    """With the `extent` of all locusts along the band, and the share in its leading quarter."""
    turns = np.array([onto_the_band(heading) for heading in batch["heading"]])
    along = (batch["position"] @ [1, 1j] * turns[:, None]).real
    back, front = np.quantile(along, [0.01, 0.99], axis=1, keepdims=True)
    lead = np.mean(along > front - (front - back) / 4, axis=1)
    measures = run.measure() | {"extent": np.ptp(along, axis=1), "lead": lead}
    return {name: x * shrink ** _POWER_OF_LENGTH.get(name, 0) for name, x in measures.items()}


def _strips(state: State, p: Hopper, shrink: int) -> Array:
    """For each strip a full-size cell thick: the agents with each tag, and the occupied cells.

    Strips lie across the mean heading. They turn about the middle of the left wall, where the band
    starts; about the arena's corner, a degree's turn would move them by metres.
    """
    count, turn = round(shrink * p.box / p.cell_side), onto_the_band(state["heading"])
    position = state["position"].astype(np.float64)

    def in_strips(cells: Array, count: int) -> Array:
        along = np.rint(((cells - 0.5j * count) * turn).real).astype(int)
        return np.bincount(along.clip(0, count - 1), minlength=count)

    thin = cells_of(position, p.cell_side / shrink)
    agents = [shrink**2 * in_strips(thin[state["tag"] == tag], count) for tag in Tag]
    # Cells as small as the strips are thin would be mostly empty.
    occupied = in_strips(np.unique(cells_of(position, p.cell_side)), count // shrink)
    return np.array([*agents, shrink * occupied.repeat(shrink)], np.int32)
