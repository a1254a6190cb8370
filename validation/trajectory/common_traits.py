"""What the wrong agents have in common, for a fault that no known variant explains."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

from locust_bench.arrays import Array, Indices, Mask
from locust_bench.impls.numpy_cpu.neighbours import flat, tree_of
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.validation.lockstep.comparison import WrongStep, show
from locust_bench.validation.lockstep.frame import Frame

_BY_CHANCE = 1e-4
"""A trait is named if as many agents, picked at random, would share it less often than this."""
_MOST_TRAITS, _MOST_SHOWN = 2, 6
_EDGES = (("left", "right"), ("bottom", "top"), ("near", "far"))


class _Trait(NamedTuple):
    topic: str
    text: str
    members: Mask


def described(steps: Sequence[WrongStep], id_of: Callable[[int], int] = int) -> list[str]:
    """Sentences on the wrong agents of those steps, and then on one of them."""
    columns: dict[str, list[Array]] = defaultdict(list)
    for step in steps:
        for name, values in _features(step.frame, step.judged):
            columns[name].append(values)
    features = {name: np.concatenate(parts) for name, parts in columns.items()}
    wrong = np.concatenate([np.isin(step.judged, step.wrong) for step in steps])
    count, unit = int(wrong.sum()), "agent-steps" if len(steps) > 1 else "agents"
    told = [
        f"all are {x.text} ({_percent(x.members[~wrong].mean())} of the others are)"
        for x in _telling(list(_traits(features, wrong, id_of)), wrong)
    ]
    told = told or list(_more_crowded(features.get("neighbours"), wrong))
    nothing = "" if wrong.all() or count == 1 else ", with no edge, id or crowding in common"
    summary = f"{count:,} of {len(wrong):,} {unit} {'is' if count == 1 else 'are'} wrong"
    summary += f", and {'; and '.join(told)}." if told else f"{nothing}."
    return [summary, _example(next(step for step in steps if len(step.wrong)), id_of)]


def _features(frame: Frame, agents: Indices) -> Iterator[tuple[str, Array]]:
    model, p, position = (
        frame.setup.model,
        frame.setup.params,
        flat(frame.state["position"])[agents],
    )
    rows, ids = np.divmod(agents, frame.setup.n)
    yield from {"id": ids, "row": rows}.items()
    if 0 < (reach := model.reach(p)) < math.inf:
        yield "neighbours", _neighbour_counts(frame, agents)
        if (arena := model.arena(p)) is not None:
            for along, names, ends in zip(position.T, _EDGES, arena.T, strict=False):
                yield from (
                    (f"edge {k}", abs(along - x) <= reach) for k, x in zip(names, ends, strict=True)
                )
    for name, field in model.fields.items():
        values = flat(frame.state[name])[agents]
        for axis, each in zip(field.axes or " ", values.reshape(len(agents), -1).T, strict=True):
            yield f"field {name} {axis}".strip(), each


def _neighbour_counts(frame: Frame, agents: Indices) -> Indices:
    model, p, counts = frame.setup.model, frame.setup.params, np.zeros_like(agents)
    rows, ids = np.divmod(agents, frame.setup.n)
    for row in np.unique(rows):
        tree = tree_of(frame.state["position"][row], model.period(p))
        own = tree.data[ids[rows == row]]
        counts[rows == row] = tree.query_ball_point(own, model.reach(p), return_length=True) - 1
    return counts


def _traits(
    features: dict[str, Array], wrong: Mask, id_of: Callable[[int], int]
) -> Iterator[_Trait]:
    """Candidates, the more precise first."""
    edges = {k.removeprefix("edge "): v for k, v in features.items() if k.startswith("edge ")}
    for name, near in edges.items():
        yield _Trait("place", f"within reach of the {name} edge", near)
    if edges:
        count = np.sum(list(edges.values()), axis=0)
        yield _Trait("place", "within reach of a corner", count > 1)
        yield _Trait("place", "within reach of an edge", count > 0)
    counted = {
        "id": "agents with an id of {}",
        "row": "in a row of the batch numbered {}",
        "neighbours": "agents with a neighbour count of {}",
    }
    for name, values in features.items():
        low, high = values[wrong].min(), values[wrong].max()
        if name in counted:
            first, last = (id_of(x) if name == "id" else x for x in (low, high))
            if low == high:
                yield _Trait(name, counted[name].format(f"{first:,}"), values == low)
            yield _Trait(name, counted[name].format(f"{first:,} or more"), values >= low)
            yield _Trait(name, counted[name].format(f"{last:,} or less"), values <= high)
        elif name.startswith("field "):
            has = f"agents whose {name.removeprefix('field ')} is"
            if low == high:
                yield _Trait("field", f"{has} {show(1.0 * low)}", values == low)
            yield _Trait("field", f"{has} above 0", values > 0)
            yield _Trait("field", f"{has} 0 or less", values <= 0)


def _telling(traits: Sequence[_Trait], wrong: Mask) -> list[_Trait]:
    """The rarest that all the wrong agents share, and then any that still tells among those."""
    told, among, count = list[_Trait](), np.ones_like(wrong), np.arange(wrong.sum())
    shared = [
        x
        for x in traits
        if x.members[wrong].all() and x.members[~wrong].sum() <= (~wrong).sum() / 2
    ]
    while shared and len(told) < _MOST_TRAITS:
        best = min(shared, key=lambda trait: trait.members[among].sum())
        if np.prod((best.members[among].sum() - count) / (among.sum() - count)) > _BY_CHANCE:
            break
        told, among = [*told, best], among & best.members
        shared = [trait for trait in shared if trait.topic != best.topic]
    return told


def _more_crowded(counts: Array | None, wrong: Mask) -> Iterator[str]:
    """A tendency, where no count parts the wrong agents from the others."""
    if counts is not None and not wrong.all() and np.ptp(counts):
        ours, others = counts[wrong], counts[~wrong]
        if mannwhitneyu(ours, others).pvalue < _BY_CHANCE:
            usual, rest = np.median(ours), np.median(others)
            yield f"their median neighbour count is {usual:g}, against {rest:g}"


def _example(step: WrongStep, id_of: Callable[[int], int]) -> str:
    """The wrong agent with the fewest neighbours, which is the easiest to work out by hand."""
    frame, model, p = step.frame, step.frame.setup.model, step.frame.setup.params
    reach, wrong = model.reach(p), np.sort(step.wrong)
    agent = wrong[_neighbour_counts(frame, wrong).argmin() if reach < math.inf else 0]
    row, own = divmod(int(agent), frame.setup.n)
    state = {name: values[row] for name, values in frame.state.items()}
    distance = norm(minimum_image(state["position"] - state["position"][own], model.period(p)))
    near = [k for k in np.argsort(distance, kind="stable") if k != own and distance[k] <= reach]

    def shown(k: int) -> str:
        motion = f" with {model.motion} {show(state[model.motion][k], 3)}" if model.motion else ""
        return f"{id_of(k)} at {show(state['position'][k], 4)}{motion}"

    text = f"For example, step {frame.step + 1:,} finds agent {shown(own)}. "
    if not near:
        return f"{text}It has no neighbours."
    some = f", of which the nearest {_MOST_SHOWN} are" if len(near) > _MOST_SHOWN else ":"
    listed = "; ".join(f"{shown(int(k))}, {distance[k]:.3g} away" for k in near[:_MOST_SHOWN])
    return f"{text}It has {len(near):,} neighbour{'s' * (len(near) > 1)}{some} {listed}."


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 or not share else f"{share:.2%}"
