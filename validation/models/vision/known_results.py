"""What vision must reproduce: exact results, and then averages over many runs."""

import functools
import itertools
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from locust_bench.arrays import Floats, State, one_row
from locust_bench.models.geometry import direction, norm, unit
from locust_bench.models.vision import INNER_PUSH, OUTER_PUSH, STRATEGIES
from locust_bench.validation import habits
from locust_bench.validation.analytic import polarization_limits
from locust_bench.validation.findings import Finding, at_most, by_habit, close_to
from locust_bench.validation.models.vision.ray_casting import (
    Glimpse,
    glimpses,
    glimpses_of_diagonals,
)
from locust_bench.validation.statistical import (
    equivalent,
    like_the_reference,
    many_agents,
    random_limit,
)
from locust_bench.validation.target import ValidationTarget, convention, needs_compiled_backend
from locust_bench.validation.trajectory.draws import angle_of

# With these, an agent's new velocity is the mean of its estimates, unclipped.
_BARE = {"dynamics": "printed", "steering": 1, "speed": 1e9}
_RAYS = {"exact": glimpses, "diagonal": glimpses_of_diagonals}
_SCENES, _BODIES, _EYE = 24, 6, 4.0
_TABLE_1 = {
    "principal": ("whole", "whole", "whole"),
    "omid": ("whole", "ignored", "ignored"),
    "complid": ("whole", "whole", "ignored"),
    "partid": ("whole", "piece", "ignored"),
}


@functools.cache
def _random_scenes(seed: int) -> State:
    """Agent 0 and a huddle of others, nearest first. Every other huddle lies across ±π."""
    random, shape = np.random.default_rng(seed), (_SCENES, _BODIES + 1)
    huddle = np.where(np.arange(_SCENES) % 2, np.pi, random.uniform(0, 2 * np.pi, _SCENES))
    distance = np.sort(random.uniform(0.8, 1.9, shape)) * (np.arange(_BODIES + 1) > 0)
    position = _EYE + distance[..., None] * direction(huddle[:, None] + random.normal(0, 1, shape))
    heading = random.uniform(0, 2 * np.pi, shape)
    scenes = {
        "position": position,
        "velocity": direction(heading),
        "previous_position": position + random.uniform(-0.08, 0.08, (*shape, 2)),
        "previous_velocity": direction(heading + random.normal(0, 0.1, shape)),
    }
    return {name: values.astype(np.float32).astype(np.float64) for name, values in scenes.items()}


@functools.cache
def _both_frames(seed: int, row: int, outline: str) -> list[tuple[Glimpse, Glimpse]]:
    scene = one_row(_random_scenes(seed), row)
    now, before = (
        _RAYS[outline](scene[x][1:] - scene[x][0], angle_of(scene[v][1:]), aspect=3)
        for x, v in (("position", "velocity"), ("previous_position", "previous_velocity"))
    )
    return list(zip(now, before, strict=True))


def _oracle(seed: int, row: int, strategy: str, outline: str) -> tuple[Floats, float]:
    """Agent 0's mean estimate by eq. 4, 7 and 9, and how much it magnifies an error in an angle."""
    scene, estimates, gain = one_row(_random_scenes(seed), row), [], 1.0
    own_turn = angle_of(scene["velocity"][0]) - angle_of(scene["previous_velocity"][0])
    for body, frames in enumerate(_both_frames(seed, row, outline), start=1):
        hidden, partly = any(x.piece_width == 0 for x in frames), any(x.covered for x in frames)
        seen_as = _TABLE_1[strategy][2 if hidden else int(partly)]
        if seen_as == "piece":
            (alpha, bearing), (old_alpha, old_bearing) = (
                (x.piece_width, x.piece_middle) for x in frames
            )
        elif seen_as == "whole":
            alpha, old_alpha = (x.whole_width for x in frames)
            bearing, old_bearing = (
                float(angle_of(scene[x][body] - scene[x][0]))
                for x in ("position", "previous_position")
            )
        else:
            continue
        distance = np.hypot(1, 1 / 3) / 2 / np.tan(alpha / 2)
        turned = np.angle(np.exp(1j * (bearing - old_bearing - own_turn)))
        estimate = (
            distance * (-(alpha - old_alpha) / np.sin(alpha) + 1j * turned) * np.exp(1j * bearing)
        )
        estimates.append([estimate.real, estimate.imag])
        gain = max(gain, (distance + abs(estimate)) / alpha)
    return np.mean(estimates, axis=0), gain


def ray_casting(target: ValidationTarget) -> Iterator[Finding]:
    for outline, strategy in itertools.product(_RAYS, STRATEGIES):
        scenes = _random_scenes(target.seed)
        params = _BARE | {"strategy": strategy, "outline": outline}
        after = target.after(1, state=scenes, replicates=_SCENES, params=params)
        by_rays = [_oracle(target.seed, row, strategy, outline) for row in range(_SCENES)]
        expected, gain = zip(*by_rays, strict=True)
        error = np.max(norm(after["velocity"][:, 0] - expected) / gain)
        name = f"{strategy}: {'angle' if outline == 'exact' else outline} error"
        yield close_to(name, error, 0, 32 * target.eps, "ray casting")


def table_1(target: ValidationTarget) -> Iterator[Finding]:
    """A still body, broadside on, covers ±31°. Another walks in from 90°, 31° or 0°."""
    sight = direction(np.radians([90, 31, 0]))[:, None]
    others = np.tile([[0.0, 0.0], [1.0, 0.0]], (3, 1, 1))
    scenes = {
        "position": _EYE + np.hstack([others, 1.8 * sight]),
        "previous_position": _EYE + np.hstack([others, 1.9 * sight]),
        "velocity": np.hstack([np.tile([0.0, 1.0], (3, 2, 1)), -sight]),
    }

    def response(strategy: str) -> Floats:
        params = _BARE | {"strategy": strategy}
        after = target.after(1, state=scenes, replicates=3, params=params, start_step=1)
        return after["velocity"][:, 0]

    # The walker's near end, 1/6 to each side, bounds its outline; the mean is over two neighbours.
    alpha, old_alpha = 2 * np.arctan(1 / 6 / np.array([1.3, 1.4]))
    radial = -(alpha - old_alpha) * np.hypot(1, 1 / 3) / (4 * np.sin(alpha / 2) ** 2)
    whole = radial / 2 * sight[:, 0]
    for strategy, expected in _TABLE_1.items():
        velocity = response(strategy)
        seen_as = np.select(
            [norm(velocity - whole) < 1e-4, norm(velocity) < 1e-4], ["whole", "ignored"], "piece"
        )
        yield close_to(
            f"{strategy}: cells wrong", (seen_as != expected).sum(), 0, 0, "Krongauz Tab.1"
        )


def motion(target: ValidationTarget) -> Iterator[Finding]:
    run = target.simulate(n=40, params={"steering": 1, "width": 8, "height": 8})
    before = run.state()["velocity"]
    run.step()
    expected = before / norm(before)[:, None] / 30
    error = norm(run.state()["velocity"] - expected).max() * 30
    yield close_to("first step does not steer", error, 0, 8 * target.eps, "authors' code")
    run.step(5)
    error = abs(norm(run.state()["velocity"]) * 30 - 1).max()
    yield close_to("keeps its speed", error, 0, 8 * target.eps, "authors' code")


def walls(target: ValidationTarget) -> Iterator[Finding]:
    """Lone agents, sent straight at a wall at top speed."""
    for arena, start, limit in (("corridor", 19.5, 20), ("ring", 4.2, 5 - 2 / 3 + 26 / 30)):
        lone = {"position": [[start, 0]], "velocity": [[1 / 30, 0]]}
        run, track = target.simulate(state=lone, params={"arena": arena}), []
        for _ in range(12):
            run.step(6)
            track.append(run.state()["position"][0, 0])
        # The ring's wall is soft: 50 pushes stop an agent, over 25 strides.
        yield at_most(f"{arena}: furthest out", np.max(track), limit, 0, "authors' code")
    along = {"position": [[4.75, 0]], "velocity": [[0, 1 / 32]]}
    pushed = target.after(1, state=along, params={"arena": "ring"})["velocity"][0, 0]
    found = close_to("ring: no push going along", pushed, 0, target.eps, "authors' code")
    yield by_habit(found, habits.TIE)
    inward = [[1 / 32, 0], [-1 / 32, 0]]
    leaving = {"position": [[0.125, 5], [19.875, 15]], "velocity": inward}
    after = target.after(1, state=leaving, params={"arena": "corridor", "speed": 1 / 32})
    error = norm(after["velocity"] - inward).max()
    yield close_to("corridor: no turn going in", error, 0, target.eps, "authors' code")


def top_speed(target: ValidationTarget) -> Iterator[Finding]:
    """Everyone is clipped before the walls act, so only one step's push can exceed `speed`."""
    for dynamics in ("simulator", "printed"):
        params = {"dynamics": dynamics, "speed": 0.25, "inner_radius": 2.5}
        run = target.simulate(n=1, replicates=16, preset="ring", params=params)
        speeds, orders = [], []
        for _ in range(8):
            run.step(1 if run.current_step < 4 else 4)
            speeds.append(norm(run.state()["velocity"]) / 0.25)
            orders.append(run.measure()["order"])
        name, slack = f"{dynamics} ring: lone", 8 * target.eps
        yield at_most(f"{name} speed", np.max(speeds), 1 + INNER_PUSH, slack, "exact")
        if dynamics == "simulator":  # where the pushes have no moment about the centre
            yield at_most(f"{name} order", np.max(orders), np.hypot(1, OUTER_PUSH), slack, "exact")


@convention(habits.TIE)
def end_on(target: ValidationTarget) -> Iterator[Finding]:
    """A square body's diagonal points at the eye, and so neither shows nor hides anything."""
    pointing, aslant = [0.25, 0], [0.125, 0.125]
    trials = [(strategy, "always", pointing, pointing) for strategy in STRATEGIES]
    trials += [("principal", "now", pointing, aslant), ("principal", "before", aslant, pointing)]
    for strategy, when, now, before in trials:
        scene = {
            "position": [[4, 4], [3.25, 3.25], [2.75, 2.875]],
            "previous_position": [[4, 4], [3.25, 3.25], [2.625, 2.875]],
            "velocity": [pointing, now, aslant],
            "previous_velocity": [pointing, before, aslant],
        }
        params = _BARE | {"strategy": strategy, "outline": "diagonal", "aspect": 1}
        with_it, without = (
            target.after(1, state=each, params=params, start_step=1)["velocity"][0]
            for each in (scene, {name: np.array(values)[::2] for name, values in scene.items()})
        )
        error = norm(with_it - without) / norm(without)
        yield close_to(f"{strategy}: end on {when}", error, 0, 8 * target.eps, "exact")


ANALYTIC = [ray_casting, table_1, end_on, motion, walls, top_speed, polarization_limits]


def no_steering(target: ValidationTarget) -> Iterator[Finding]:
    n, replicates = many_agents(target)
    params = {"steering": 0, "width": 20 * n**0.5, "height": 20 * n**0.5}
    after = target.after(1, n=n, replicates=replicates, params=params)
    yield from random_limit(unit(after["velocity"]))


def _mean_turn(target: ValidationTarget, seed: int) -> Floats:
    params = {"strategy": "partid", "steering": 0.2, "width": 7, "height": 7}
    after = target.after(8, n=20, seed=seed, replicates=target.by_level(48, 400), params=params)
    return norm(unit(after["velocity"]) - unit(after["previous_velocity"])).mean(axis=1)


def steering(target: ValidationTarget) -> Iterator[Finding]:
    yield like_the_reference("partid: mean turn", target, _mean_turn, 0.02)


@needs_compiled_backend
def flocking(target: ValidationTarget) -> Iterator[Finding]:
    def order_at_3000(**params: str) -> Floats:
        run = target.simulate(replicates=48, params={"width": 19, **params})
        run.step(3000)
        return run.measure()["order"]

    for strategy in STRATEGIES:
        orders = order_at_3000(strategy=strategy)
        yield equivalent(f"{strategy}: order in torus", orders, 0.9, 0.1, "authors' runs")
    orders = order_at_3000(dynamics="printed")
    yield equivalent("as printed: no flock", orders, 0.2, 0.2, "Krongauz eq. 2")


STATISTICAL = [no_steering, steering, flocking]


def authors_step(target: ValidationTarget) -> Iterator[Finding]:
    """A step of the authors' own program."""
    record = json.loads(Path(__file__).with_name("authors.json").read_bytes())
    ours = target.after(1, state=record["before"], params=record["params"])
    # Their state is rounded to float32 at 20 body lengths out, and the estimates magnify that.
    tolerance = max(1e-12, 200 * target.eps)
    for name, theirs in record["after"].items():
        error = np.abs(ours[name] - theirs).max() / np.abs(theirs).max()
        yield close_to(f"authors' {name}", error, 0, tolerance, "authors' code")
