"""How `check` judges another program's strombom steps."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from locust_bench.arrays import Floats, Indices
from locust_bench.impls.numpy_cpu.neighbours import pairs_within, tree_of
from locust_bench.models.geometry import minimum_image, norm, unit
from locust_bench.models.strombom import Strombom, turn_takers
from locust_bench.validation.lockstep.frame import reference_steps
from locust_bench.validation.model_checks import TrajectoryChecks
from locust_bench.validation.trajectory.draws import (
    Draw,
    angle_from,
    angle_of,
    deflections,
    ranks,
    to_the_left,
)
from locust_bench.validation.trajectory.frame_pair import FEW_TRIES, FramePair, Limit, chord
from locust_bench.validation.trajectory.variants import (
    Rule,
    Variant,
    moves_along_the_other_heading,
    wrapping,
)

_SMALL_SWARM, _SIMULATIONS, _SIMULATIONS_OF_A_LARGE_SWARM = 100, 23, 7
_AGENT_STEPS_SIMULATED, _FEWEST_STEPS_SIMULATED = 20_000, 32


def _takes_turns(pair: FramePair) -> bool:
    return pair.setup.n > 1 and turn_takers(pair.p.async_fraction, pair.setup.n) > 0


def chance(pair: FramePair) -> str:
    parts = {"the order of turns": _takes_turns(pair), "each random direction": pair.p.noise}
    return " and ".join(name for name, present in parts.items() if present)


def quiet(p: Strombom) -> dict[str, object]:
    return {"noise": 0, "async_fraction": 0}


def limits(pair: FramePair) -> Iterator[Limit]:
    p = pair.p
    yield pair.along_new_heading(p.speed) if pair.steps == 1 else pair.top_speed(p.speed)
    if p.attraction + p.noise < 1:
        yield pair.turning_limit(math.asin(p.attraction + p.noise))
    if pair.steps == 1 and p.noise < abs(1 - p.attraction):
        reach = chord(math.asin(p.noise / abs(1 - p.attraction)))
        if _takes_turns(pair):
            yield _first_to_move(pair, reach)
        else:
            together = pair.frame(**quiet(p))
            yield pair.near(together, "heading", "attraction, to within the noise", reach)


def _first_to_move(pair: FramePair, reach: float) -> Limit:
    """In each group, whoever goes first sees everyone where they were."""
    group, rule = _groups(pair), "attraction, for the first to move"
    for tries in (0, min(FEW_TRIES, pair.tries), pair.tries):
        each = pair.near(pair.frame(**quiet(pair.p)), "heading", rule, reach, tries)
        excess = each.value - each.high
        by_group = np.lexsort([excess, group])
        closest = by_group[np.unique(group[by_group], return_index=True)[1]]
        if (excess[closest] <= 0).all():
            break
    what = "the closest that anyone in a group comes to it"
    return Limit(rule, "", what, each.value[closest], each.high[closest])


def _groups(pair: FramePair) -> Indices:
    p, n = pair.p, pair.setup.n
    reach = p.radius + p.speed + 2 * pair.rounding("position").max()
    nearby = tree_of(pair.before["position"], p.box).query_pairs(reach, output_type="ndarray")
    links = coo_array((np.ones(len(nearby), bool), nearby.T), shape=(n, n))
    return connected_components(links, directed=False)[1]


def _drawn_towards(pair: FramePair, others: Floats) -> Floats:
    """Each old heading plus attraction, were the other agents at those places."""
    p, position = pair.p, pair.before["position"]
    pull = np.zeros_like(position)
    for nearby in pairs_within(position[None], p.radius + p.speed, p.box):
        apart = minimum_image(others[nearby.other] - position[nearby.focal[nearby.slot]], p.box)
        pull[nearby.focal] = nearby.sum(apart * (norm(apart) < p.radius)[:, None])
    return pair.before["heading"] + p.attraction * unit(pull)


def draws(pair: FramePair) -> Iterator[Draw]:
    first, doubt = pair.result(pair.frame(**quiet(pair.p)), "heading")
    cues = {"the attraction": np.sin(angle_from(pair.before["heading"], first))}
    left = to_the_left(first)
    if not _takes_turns(pair):
        straight = _drawn_towards(pair, pair.before["position"])
        found = deflections(straight, pair.p.noise, pair.after["heading"], 2 * doubt)
        yield Draw("the random turns", "heading", *found, (left,), cues, bearing=angle_of(first))
        return

    # Each agent's turn depends on who went before, so whole steps are ranked among simulated ones.
    simulated = pair.memory["simulated"] = pair.memory.get("simulated", 0) + 1
    if simulated > max(_FEWEST_STEPS_SIMULATED, _AGENT_STEPS_SIMULATED // pair.setup.n):
        return
    random = pair.random()
    headings = np.concatenate([pair.after["heading"][None], _simulated_headings(pair, random)])
    # Where the others go is taken from all rows alike, so that none is favoured.
    moved = pair.p.speed * headings.mean(axis=0)
    by_waiting = np.sin(angle_from(first, _drawn_towards(pair, pair.before["position"] + moved)))
    cues["whether others have moved"] = by_waiting
    cues["the agent's id, as in a fixed order"] = by_waiting * np.linspace(-1, 1, pair.setup.n)
    uniform, slack = ranks(angle_from(first, headings), doubt, random)
    pushes = left, np.sign(by_waiting)[:, None]
    yield Draw("the turns", "heading", uniform, slack, pushes, cues)


def _simulated_headings(pair: FramePair, random: np.random.Generator) -> Floats:
    rows = _SIMULATIONS if pair.setup.n <= _SMALL_SWARM else _SIMULATIONS_OF_A_LARGE_SWARM
    setup = dataclasses.replace(
        pair.setup, replicates=range(rows), dtype=np.dtype(float), seed=int(random.integers(2**62))
    )
    state = {name: values[None].repeat(rows, axis=0) for name, values in pair.before.items()}
    return reference_steps(setup, pair.step, state)["heading"]


def rules(p: Strombom) -> Iterator[Rule]:
    needs = "agents within the radius of each other"
    yield Rule("attraction", Variant({"attraction": 0}, "agents do not attract"), needs)
    yield Rule("the taking of turns", Variant({"async_fraction": 0}, "agents move all at once"))
    yield wrapping(box=p.box)


def variants(p: Strombom) -> Iterator[Variant]:
    yield Variant({"async_fraction": 0})
    yield Variant({"async_fraction": 1}, "agents take turns")
    yield Variant({"async_first": not p.async_first})
    yield moves_along_the_other_heading("new", lambda p: p.speed)


TRAJECTORY = TrajectoryChecks(
    order=("heading", "position"),
    chance=chance,
    quiet=quiet,
    limits=limits,
    draws=draws,
    rules=rules,
    variants=variants,
)
