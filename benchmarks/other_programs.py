"""Programs with their own random numbers, right and wrong, for `check` to judge."""

import dataclasses
import importlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from locust_bench.arrays import Floats, State
from locust_bench.models import MODELS
from locust_bench.models.geometry import direction, dot, unit
from locust_bench.runs.setup import plan
from locust_bench.runs.start_state import start_state
from locust_bench.streams import Draws, Stream
from locust_bench.trajectories.tracks import Digits, Track, Trajectory
from locust_bench.validation.trajectory import Report, StatedSetup, check_trajectory

Step: TypeAlias = Callable[[State, Any, Draws], State]
STEPS = 50


@dataclass(frozen=True)
class Scene:
    model: str
    params: Mapping[str, Any] = field(default_factory=dict)
    n: int = 40
    unsaved: tuple[str, ...] = ()
    """Fields that the program leaves out of its file."""
    first_step: int = 0


_BRISK = {"march_time": 12, "pause_time": 4, "resume_probability": 0.3}
_LANDING = {"noise": 0.5, "ground": True, "gravity": 1.0, "wind": 1.0, "dt": 0.025}
SCENES = {
    "vicsek": Scene("vicsek"),
    "vicsek, loud": Scene("vicsek", {"noise": 3.0, "speed": 0.3}),
    "couzin": Scene("couzin"),
    "couzin, parallel": Scene("couzin", {"orientation_width": 10.0, "noise": 0.1}),
    "hopper": Scene("hopper", n=60),
    "hopper, bare": Scene("hopper", n=60, unsaved=("timer", "crowded", "tag")),
    "hopper, brisk": Scene("hopper", {"box": 1.0, "density": 80.0, "speed": 0.02} | _BRISK),
    "hopper, brisk and bare": Scene(
        "hopper",
        {"box": 1.0, "density": 80.0, "speed": 0.02, "noise": 0.2, "attraction": 0.3} | _BRISK,
        unsaved=("timer", "crowded", "tag"),
    ),
    "topaz": Scene("topaz", {"noise": 0.5}),
    "topaz, landing": Scene("topaz", _LANDING, first_step=150),
    "strombom, together": Scene("strombom", {"noise": 0.3, "async_fraction": 0.0}),
    "strombom, in turn": Scene("strombom"),
    "strombom, in turn with noise": Scene("strombom", {"noise": 0.1, "attraction": 0.5}),
}


@dataclass(frozen=True)
class Fault:
    factors: Mapping[str, float] = field(default_factory=dict)
    """By which parameters are wrong."""
    draws: Callable[[Floats, Floats], Floats] = lambda now, first: now
    """From this step's four numbers for each agent, and the first step's."""
    after: Callable[[State, State, np.random.Generator], State] = lambda old, new, random: {}
    """What to overwrite in each new state."""


def _but_row(row: int, values: Callable[[Floats, Floats], Any]) -> Fault:
    def draws(now: Floats, first: Floats) -> Floats:
        now[row] = values(now, first)
        return now

    return Fault(draws=draws)


def _random_headings(old: State, new: State, random: np.random.Generator) -> State:
    return {"heading": unit(random.standard_normal(new["heading"].shape))}


def _turned_the_other_way(old: State, new: State, random: np.random.Generator) -> State:
    along = dot(new["heading"], old["heading"])[..., None] * old["heading"]
    return {"heading": 2 * along - new["heading"]}


def _slides(old: State, new: State, random: np.random.Generator) -> State:
    stuck = (new["position"] == old["position"]).all(axis=-1, keepdims=True)
    return {"position": new["position"] + stuck * 0.025 * direction(np.zeros(1))}


def _sticks(old: State, new: State, random: np.random.Generator) -> State:
    return {"position": np.where(old["position"][..., 1:] == 0, old["position"], new["position"])}


_OF_THE_NOISE = {
    "noise halved": Fault({"noise": 0.5}),
    "noise doubled": Fault({"noise": 2}),
    "noise absent": Fault({"noise": 0}),
    "noise one-sided": Fault(draws=lambda now, first: now / 2),
    "noise shared": Fault(draws=lambda now, first: now[..., :1] + 0 * now),
    "noise frozen": Fault(draws=lambda now, first: first),
    "noise shared in pairs": Fault(draws=lambda now, first: now[..., ::2].repeat(2, axis=-1)),
}
_OF_THE_MODEL = {
    "vicsek": {
        "no alignment": Fault({"radius": 1e-6}),
        "alignment reversed": Fault(after=_turned_the_other_way),
        "radius too large": Fault({"radius": 1.3}),
    },
    "couzin": {
        "no attraction": Fault({"attraction_width": 0, "orientation_width": 0}),
        "no repulsion": Fault({"repulsion_radius": 1e-6}),
        "turning too slow": Fault({"turn_rate": 0.8}),
    },
    "hopper": {
        "alignment reversed": Fault({"alignment": -1}),
        "no alignment": Fault({"alignment": 0}),
        "no repulsion": Fault({"repulsion": 0}),
        "random headings": Fault(after=_random_headings),
        "never hops": Fault({"hop_speed": 0}),
        "hops doubled": Fault({"hop_probability": 2, "crowded_hop_probability": 2}),
        "crowding ignored": Fault({"crowded_hop_probability": 0}),
        "hops shared": _but_row(2, lambda now, first: now[2, :, :1]),
        "hops frozen": _but_row(2, lambda now, first: first[2]),
    },
    "topaz": {
        "attraction reversed": Fault({"attraction": -1}),
        "attraction too weak": Fault({"attraction": 0.9}),
        "pushes all of full size": _but_row(1, lambda now, first: 1),
        "one number for size and direction": _but_row(1, lambda now, first: now[0]),
    },
    "strombom": {
        "no attraction": Fault({"attraction": 0}),
        "attraction reversed": Fault({"attraction": -1}),
    },
}
_OF_PAUSES = {
    "never resumes": Fault({"resume_probability": 0}),
    "resumptions halved": Fault({"resume_probability": 0.5}),
    "pauses too short": Fault({"pause_time": 0.5}),
}
_OF_TURNS = {
    "all move at once": Fault({"async_fraction": 0}),
    "turns in order of id": _but_row(1, lambda now, first: np.sort(now[1])),
    "one order for all steps": _but_row(1, lambda now, first: first[1]),
}
_OF_THE_GROUND = {"slides on the ground": Fault(after=_slides), "never rises": Fault(after=_sticks)}


def faults_of(scene: Scene) -> dict[str, Fault]:
    p = vars(plan(MODELS[scene.model], params=scene.params, n=scene.n).params)
    return {
        **(_OF_THE_NOISE if p["noise"] else {}),
        **_OF_THE_MODEL[scene.model],
        **(_OF_PAUSES if p.get("march_time", STEPS) < STEPS else {}),
        **(_OF_TURNS if p.get("async_fraction") else {}),
        **(_OF_THE_GROUND if p.get("ground") else {}),
    }


@dataclass(frozen=True)
class _OwnDraws(Draws):
    numbers: Any = None

    def uniform(self, stream: Stream, dtype: DTypeLike = np.float64) -> Floats:
        return np.minimum(self.numbers, 1 - 2**-24).astype(dtype)


def states(scene: Scene, fault: Fault, seed: int, dtype: str, steps: int) -> Iterator[State]:
    setup = plan(MODELS[scene.model], params=scene.params, n=scene.n, seed=seed, dtype=dtype)
    wrong = {k: type(x := getattr(setup.params, k))(x * by) for k, by in fault.factors.items()}
    p, random = dataclasses.replace(setup.params, **wrong), np.random.default_rng(seed)
    step: Step = importlib.import_module(f"locust_bench.impls.numpy_cpu.{scene.model}").step
    state, first = start_state(setup), random.random((4, 1, scene.n))
    yield state
    for number in range(scene.first_step + steps):
        numbers = fault.draws(random.random(first.shape), first)
        new = step(state, p, _OwnDraws(seed, np.zeros(1, int), scene.n, number, None, numbers))
        yield (state := new | fault.after(state, new, random))


def judged(
    scene: Scene,
    fault: Fault,
    seed: int,
    dtype: str = "float64",
    decimals: int | None = None,
    steps: int = STEPS,
    **options: Any,
) -> Report:
    """With `decimals`, the states are rounded as a text file's would be."""
    model, frames = MODELS[scene.model], list(states(scene, fault, seed, dtype, steps))
    frames = frames[scene.first_step :]
    saved = [name for name in model.fields if name not in scene.unsaved]
    fields, blur = {name: np.concatenate([x[name] for x in frames]) for name in saved}, {}
    for name in saved:
        if decimals and model.fields[name].axes:
            fields[name] = fields[name].astype(float).round(decimals)
            blur[name] = Digits(decimals, 17).blur(fields[name])
    track = Track(0, np.arange(steps + 1), fields, blur)
    claim = StatedSetup(model, None, scene.params, dtype)
    return check_trajectory(Trajectory(Path("theirs"), [track], {}), claim, **options)
