import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from locust_bench.arrays import Floats, Indices
from locust_bench.backends import REFERENCE, find_backend
from locust_bench.impls.numpy_cpu.neighbours import pairs_within, tree_of
from locust_bench.models.geometry import minimum_image, norm, unit
from locust_bench.models.strombom import Strombom, turn_takers
from locust_bench.validation.lockstep.frame import stepped
from locust_bench.validation.trajectory.draws import (
    Draw,
    angle_from,
    angle_of,
    deflections,
    ranks,
    to_the_left,
)
from locust_bench.validation.trajectory.gap import (
    FEW_NUDGES,
    Gap,
    Limit,
    Reading,
    Rule,
    chord,
    moves_along_the_other_heading,
    wrapping,
)

ORDER = ("heading", "position")
_SMALL_SWARM, _SIMULATIONS, _SIMULATIONS_OF_A_LARGE_SWARM = 100, 23, 7
_AGENT_STEPS_SIMULATED, _FEWEST_STEPS_SIMULATED = 20_000, 32


def _takes_turns(gap: Gap) -> bool:
    return gap.setup.n > 1 and turn_takers(gap.p.async_fraction, gap.setup.n) > 0


def chance(gap: Gap) -> str:
    parts = {"the order of turns": _takes_turns(gap), "each random direction": gap.p.noise}
    return " and ".join(name for name, present in parts.items() if present)


def quiet(p: Strombom) -> dict[str, object]:
    return {"noise": 0, "async_fraction": 0}


def limits(gap: Gap) -> Iterator[Limit]:
    p = gap.p
    yield gap.along_new_heading(p.speed) if gap.steps == 1 else gap.top_speed(p.speed)
    if p.attraction + p.noise < 1:
        yield gap.turning_limit(math.asin(p.attraction + p.noise))
    if gap.steps == 1 and p.noise < abs(1 - p.attraction):
        reach = chord(math.asin(p.noise / abs(1 - p.attraction)))
        if _takes_turns(gap):
            yield _first_to_move(gap, reach)
        else:
            together = gap.frame(**quiet(p))
            yield gap.near(together, "heading", "attraction, to within the noise", reach)


def _first_to_move(gap: Gap, reach: float) -> Limit:
    """In each group, whoever goes first sees everyone where they were."""
    group, rule = _groups(gap), "attraction, for the first to move"
    for nudges in (0, min(FEW_NUDGES, gap.nudges), gap.nudges):
        each = gap.near(gap.frame(**quiet(gap.p)), "heading", rule, reach, nudges)
        excess = each.value - each.high
        by_group = np.lexsort([excess, group])
        closest = by_group[np.unique(group[by_group], return_index=True)[1]]
        if (excess[closest] <= 0).all():
            break
    what = "the closest that anyone in a group comes to it"
    return Limit(rule, "", what, each.value[closest], each.high[closest])


def _groups(gap: Gap) -> Indices:
    p, n = gap.p, gap.setup.n
    reach = p.radius + p.speed + 2 * gap.slop("position").max()
    pairs = tree_of(gap.before["position"], p.box).query_pairs(reach, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(n, n))
    return connected_components(links, directed=False)[1]


def _drawn_towards(gap: Gap, others: Floats) -> Floats:
    """Each old heading plus attraction, were the other agents at those places."""
    p, position = gap.p, gap.before["position"]
    pull = np.zeros_like(position)
    for pairs in pairs_within(position[None], p.radius + p.speed, p.box):
        apart = minimum_image(others[pairs.other] - position[pairs.focal[pairs.slot]], p.box)
        pull[pairs.focal] = pairs.sum(apart * (norm(apart) < p.radius)[:, None])
    return gap.before["heading"] + p.attraction * unit(pull)


def draws(gap: Gap) -> Iterator[Draw]:
    first, doubt = gap.result(gap.frame(**quiet(gap.p)), "heading")
    cues = {"the attraction": np.sin(angle_from(gap.before["heading"], first))}
    left = to_the_left(first)
    if not _takes_turns(gap):
        straight = _drawn_towards(gap, gap.before["position"])
        found = deflections(straight, gap.p.noise, gap.after["heading"], 2 * doubt)
        yield Draw("the random turns", "heading", *found, (left,), cues, bearing=angle_of(first))
        return

    # Each agent's turn depends on who went before, so whole steps are ranked among simulated ones.
    simulated = gap.memory["simulated"] = gap.memory.get("simulated", 0) + 1
    if simulated > max(_FEWEST_STEPS_SIMULATED, _AGENT_STEPS_SIMULATED // gap.setup.n):
        return
    random = gap.random()
    headings = np.concatenate([gap.after["heading"][None], _simulated_headings(gap, random)])
    # Where the others go is taken from all rows alike, so that none is favoured.
    moved = gap.p.speed * headings.mean(axis=0)
    by_waiting = np.sin(angle_from(first, _drawn_towards(gap, gap.before["position"] + moved)))
    cues["whether others have moved"] = by_waiting
    cues["the agent's id, as in a fixed order"] = by_waiting * np.linspace(-1, 1, gap.setup.n)
    uniform, blur = ranks(angle_from(first, headings), doubt, random)
    pushes = left, np.sign(by_waiting)[:, None]
    yield Draw("the turns", "heading", uniform, blur, pushes, cues)


def _simulated_headings(gap: Gap, random: np.random.Generator) -> Floats:
    rows = _SIMULATIONS if gap.setup.n <= _SMALL_SWARM else _SIMULATIONS_OF_A_LARGE_SWARM
    setup = dataclasses.replace(
        gap.setup, replicates=range(rows), dtype=np.dtype(float), seed=int(random.integers(2**62))
    )
    state = {name: values[None].repeat(rows, axis=0) for name, values in gap.before.items()}
    return stepped(find_backend(REFERENCE), setup, gap.step, state)["heading"]


def rules(p: Strombom) -> Iterator[Rule]:
    needs = "agents within the radius of each other"
    yield Rule("attraction", Reading({"attraction": 0}, "agents do not attract"), needs)
    yield Rule("the taking of turns", Reading({"async_fraction": 0}, "agents move all at once"))
    yield wrapping(box=p.box)


def readings(p: Strombom) -> Iterator[Reading]:
    yield Reading({"async_fraction": 0})
    yield Reading({"async_fraction": 1}, "agents take turns")
    yield Reading({"async_first": not p.async_first})
    yield moves_along_the_other_heading("new", lambda p: p.speed)
