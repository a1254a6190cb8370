"""How much a user's backend can afford, found before it is asked for too much.

Its cost may grow with the agents, as when it tries all pairs, with the size of a crowd, or with the
width of the world, as when it keeps a grid of cells. Each is raised in turn, and the time and
memory of the last two sizes say what the next would take.
"""

import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Floats
from locust_bench.engine import Backend
from locust_bench.errors import InputError, is_out_of_memory
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.programs.backend import program_of, start_up_seconds
from locust_bench.runs.setup import declared_largest_n, with_params
from locust_bench.runs.start_state import start_state
from locust_bench.system.machine import available_memory
from locust_bench.system.memory_use import peak_growth
from locust_bench.validation.findings import SizeLimit
from locust_bench.validation.lockstep.cases import Run, frames_of, short_snapshots
from locust_bench.validation.lockstep.frame import Frame, stepped
from locust_bench.validation.model_checks import checks_for
from locust_bench.validation.target import ValidationTarget

MOST_SECONDS, MOST_BYTES = 2.0, 1.5e9
"""For one step."""
_ANY_AGENTS, _ANY_CELLS = 300, 2**18
"""Up to these, nothing is measured."""
_A_CROWD, _FEWEST_AGENTS, _A_LARGE_BATCH = 500, 80, 8
_SECONDS_FOR_A_CROWD, _SECONDS_FOR_A_RUN = 6.0, 10.0
_BEYOND_ANY_SWARM = 10**7
"""Only cells are so many. A program that cannot allocate them may end in any way."""
_WORTH_A_TRY = 1.25
_NOISE = (1e-4, 1e6)
"""Seconds and bytes under which a measurement says nothing of growth."""


class _Cost(NamedTuple):
    seconds: float
    memory: float


class _Growth:
    """The largest size that fits, of one thing that can grow. It is raised only on demand."""

    def __init__(
        self,
        backend: Backend,
        frame_at: Callable[[int], Frame],
        sure: int,
        most_seconds: float = MOST_SECONDS,
    ) -> None:
        self._backend, self._frame_at, self._most_seconds = backend, frame_at, most_seconds
        self.size, self.reason = sure, ""
        self.cost, self.powers = _Cost(0, 0), _Cost(1, 1)
        self._least_memory = math.inf

    def up_to(self, wanted: int) -> int:
        if wanted > self.size and not self.cost.seconds:
            sure, self.size = self.size, self.size // 2
            self._try(self.size)
            self._try(sure)
            self.size = sure
        while wanted > self.size and not self.reason:
            most = _Cost(self._most_seconds, min(MOST_BYTES, available_memory() / 3))
            room = [
                (x / y) ** (1 / k) for x, y, k in zip(most, self.cost, self.powers, strict=True)
            ]
            if wanted <= min(*room, 2) * self.size:
                self._try(wanted)
            elif min(room) >= _WORTH_A_TRY:
                self._try(_rounded_down(min(*room, 2) * self.size))
            elif room[0] < room[1]:
                self.reason = f"a step would soon take over {most.seconds:g} s"
            else:
                self.reason = f"a step would soon take over {most.memory / 1e9:.2g} GB"
        return min(wanted, self.size) if self.reason else wanted

    def _try(self, size: int) -> None:
        cost = _Cost(*_NOISE)
        try:
            expected = self.cost.seconds * (size / self.size) ** self.powers.seconds
            cost = _Cost(*map(max, _cost_of(self._backend, self._frame_at(size), expected), _NOISE))
            if self._backend.is_a_program:  # which holds an interpreter, or a library, at any size
                self._least_memory = min(self._least_memory, cost.memory)
                cost = _Cost(cost.seconds, max(cost.memory - self._least_memory, _NOISE[1]))
        except Exception as error:  # any other is for the checks to report
            if is_out_of_memory(error) or size > _BEYOND_ANY_SWARM:
                self.reason = "it ran out of memory"
                return
        if self.cost.seconds and size >= _WORTH_A_TRY * self.size:
            ratios = (new / old for new, old in zip(cost, self.cost, strict=True))
            self.powers = _Cost(*(min(max(math.log(x, size / self.size), 1), 3) for x in ratios))
        self.size, self.cost = size, cost


class Capacity:
    def __init__(self, target: ValidationTarget) -> None:
        self._model, self._backend, self._target = target.model, target.backend, target
        backend = target.backend
        self._agents = _Growth(backend, lambda n: cut_down(self._largest, n), _ANY_AGENTS)
        self._cells = _Growth(backend, self._with_cells, _ANY_CELLS)
        self._costly: dict[Frame, _Growth] = {}

    def agents(self, wanted: int) -> int:
        """That many, or as many as it can afford."""
        if self._backend.is_built_in or self._backend.largest_n is not None:
            return int(min(wanted, declared_largest_n(self._backend)))
        if wanted <= _ANY_AGENTS:
            return wanted
        affordable = self._agents.up_to(min(wanted, self._largest.setup.n))
        return affordable if self._agents.reason and affordable == self._agents.size else wanted

    def fitted(self, frame: Frame, steps: int = 1) -> Frame:
        """A crowd, or a long run, may cost far more than one step of as many agents does."""
        if self._backend.is_a_program and len(frame.setup.replicates) > _A_LARGE_BATCH:
            frame = first_rows(frame, 2)  # it only ever sees one of them
        cut = cut_down(frame, self.agents(frame.setup.n))
        if self._backend.is_built_in or self._backend.largest_n is not None:
            return cut
        if steps == 1 and (self._model.all_pairs or first_agents_neighbours(cut) < _A_CROWD):
            return cut
        if frame not in self._costly:
            seconds = min(_SECONDS_FOR_A_RUN / steps, _SECONDS_FOR_A_CROWD)
            frame_at = functools.partial(cut_down, frame)
            self._costly[frame] = _Growth(self._backend, frame_at, _FEWEST_AGENTS, seconds)
        return cut_down(frame, self._costly[frame].up_to(cut.setup.n))

    def too_wide(self, frame: Frame) -> str:
        """Why it cannot afford a world so wide, if it cannot."""
        cells = 0 if self._backend.is_built_in else math.ceil(cells_of(frame))
        if self._cells.up_to(cells) == cells:
            return ""
        return f"in a world of over {self._cells.size:,} cells, {self._cells.reason}"

    def limit(self, passed: int) -> SizeLimit | None:
        """Given the largest swarm in which it passed."""
        if self._backend.is_built_in:
            return None
        if passed < self.agents(self._largest.setup.n):
            return SizeLimit(passed, "above that, it ran out of memory")
        if self._backend.largest_n is not None:
            return SizeLimit(self._backend.largest_n, "that is its largest_n")
        growth = self._agents
        agents = growth.size if growth.reason else math.inf
        reason = growth.reason and f"above that, {growth.reason}"
        return SizeLimit(agents, reason, (growth.size, growth.cost.memory), growth.powers.memory)

    @functools.cached_property
    def _largest(self) -> Frame:
        """The largest that validation has, since other states may be far denser."""
        target, cases = self._target, checks_for(self._model).cases
        cases = [case for case in cases if case.level in ("quick", target.level)]
        cases.sort(key=lambda x: -(x.runs.n or 0) if isinstance(x.runs, Run) else 0)
        frames = (frames_of(self._model, case, target.dtype, target.seed) for case in cases)
        return next(filter(None, frames))[0]

    def _with_cells(self, cells: int) -> Frame:
        frame = short_snapshots(self._model, self._target.seed)[0].frame(self._target.dtype)
        frame, axes = self.fitted(frame), frame.state["position"].shape[-1]
        for _ in range(3):  # a side that is under the reach at first does not count in full
            try:
                frame = stretched(frame, max(cells / cells_of(frame), 1) ** (1 / axes))
            except InputError:
                break
        return frame


capacity_of = functools.lru_cache(maxsize=4)(Capacity)


def _cost_of(backend: Backend, frame: Frame, expected_seconds: float) -> _Cost:
    taken, seconds, program = frame.taken_by(backend), [], program_of(backend)

    def step() -> None:
        began = time.perf_counter()
        stepped(backend, taken.setup, taken.step, taken.state)
        seconds.append(program.latest.wall if program else time.perf_counter() - began)

    memory, fixed = peak_growth(step), start_up_seconds(backend)
    if seconds[0] - fixed > max(_WORTH_A_TRY * expected_seconds, MOST_SECONDS / 100, fixed / 2):
        step()  # the first may have compiled it
    return _Cost(min(seconds) - fixed, memory)


def _rounded_down(size: float) -> int:
    """To two figures."""
    unit = 10 ** (len(str(int(size))) - 2)
    return int(size // unit * unit)


def cut_down(frame: Frame, n: int) -> Frame:
    """The agents nearest to the first, which keeps their density."""
    if n >= frame.setup.n:
        return frame
    kept = np.sort(np.argsort(_from_the_first(frame), kind="stable")[:n])
    state = {name: values[:, kept] for name, values in frame.state.items()}
    return frame.but(dataclasses.replace(frame.setup, n=n), state)


def first_rows(frame: Frame, count: int) -> Frame:
    setup = dataclasses.replace(frame.setup, replicates=frame.setup.replicates[:count])
    return frame.but(setup, {name: values[:count] for name, values in frame.state.items()})


def tiled(frame: Frame, most_agents: int) -> Frame:
    """Copies of the swarm side by side, in a rectangular world that is larger to match."""
    model, position = frame.setup.model, frame.state["position"]
    arena, axes = model.arena(frame.setup.params), position.shape[-1]
    across = int((most_agents / frame.setup.n) ** (1 / axes) + 1e-9)
    if across < 2:
        return frame
    extent = 2 * np.ptp(position, axis=(0, 1)) if arena is None else np.ptp(arena, axis=0)
    shifts = extent * np.array(list(itertools.product(range(across), repeat=axes)))
    state = {
        name: np.concatenate(
            [x + k if model.fields[name].kind == "place" else x for k in shifts], 1
        )
        for name, x in frame.state.items()
    }
    try:
        wide = stretched(frame, across).setup
    except InputError:
        return frame
    setup = dataclasses.replace(wide, n=len(shifts) * frame.setup.n)
    return frame.but(setup, start_state(setup, state))


def first_agents_neighbours(frame: Frame) -> int:
    return int((_from_the_first(frame)[1:] <= frame.setup.model.reach(frame.setup.params)).sum())


def _from_the_first(frame: Frame) -> Floats:
    position, period = frame.state["position"][0], frame.setup.model.period(frame.setup.params)
    return norm(minimum_image(position - position[0], period))


def stretched(frame: Frame, factor: float) -> Frame:
    """The world and every place in it are that many times as large. The reach stays."""
    model, sides = frame.setup.model, _sides(frame)
    setup = with_params(frame.setup, {name: factor * side for name, side in sides.items()})
    places = (name for name, field in model.fields.items() if field.kind == "place")
    moved = {name: factor * frame.state[name] for name in places}
    return frame.but(setup, start_state(setup, frame.state | moved))


def cells_of(frame: Frame) -> float:
    """How many a grid over the whole world has, if each is as wide as the reach."""
    model, p, position = frame.setup.model, frame.setup.params, frame.state["position"]
    arena, reach = model.arena(p), model.reach(p)
    extent = np.ptp(position.reshape(-1, position.shape[-1]) if arena is None else arena, axis=0)
    return math.prod(max(float(side) / reach, 1) for side in extent) if reach else 1


def _sides(frame: Frame) -> dict[str, float]:
    """The parameters that set the size of the world."""
    model, p, sides = frame.setup.model, frame.setup.params, {}
    for name, value in vars(p).items():
        try:
            if isinstance(value, float):
                doubled = with_params(frame.setup, {name: 2 * value}).params
                if np.any(model.arena(doubled) != model.arena(p)):
                    sides[name] = value
        except InputError:
            continue
    return sides
