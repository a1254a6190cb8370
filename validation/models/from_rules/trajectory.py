"""What another program's random steps must keep to, under a user's rules.

Arbitrary rules cannot be solved for their draws. So a field that no draw reaches is checked whole,
and so is one that follows from the other new fields. Each of the rest is ranked among the results
of the reference's own draws, and a right program's ranks are uniform.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from locust_bench.arrays import Floats, State, in_float64
from locust_bench.impls.numpy_cpu.from_rules import rows_of, totals_of, updated
from locust_bench.models.geometry import minimum_image, norm
from locust_bench.models.parameters import declared
from locust_bench.rules.calling import in_place_of, parts_of
from locust_bench.rules.model import RulesModel
from locust_bench.rules.recording import Node, evaluated, in_order
from locust_bench.streams import Draws
from locust_bench.validation.lockstep.frame import PERTURBATION, Frame
from locust_bench.validation.model_checks import TrajectoryChecks
from locust_bench.validation.trajectory.draws import Draw, angle_from, angle_of, ranks
from locust_bench.validation.trajectory.frame_pair import FramePair, Limit
from locust_bench.validation.trajectory.variants import Rule, Variant

_SIMULATIONS, _PERTURBATIONS, _SAFETY = 63, 8, 3
_AGENTS_AT_ONCE = 1 << 15


def trajectory_checks(model: RulesModel) -> TrajectoryChecks:
    own = _Checks(model)
    return TrajectoryChecks(
        order=own.order,
        chance=own.chance,
        quiet=own.quiet,
        limits=own.limits,
        draws=own.draws,
        rules=own.rules,
        variants=own.variants,
        random_fields=own.by_chance,
        telling_without_limits=True,
    )


class _Checks:
    def __init__(self, model: RulesModel) -> None:
        self._model, results = model, iter(model.recording.results)
        self._results = {k: [next(results) for _ in x.axes or " "] for k, x in model.fields.items()}
        self.order = tuple(sorted(model.fields, key=lambda x: len(in_order(self._results[x]))))

    def chance(self, pair: FramePair) -> str:
        names = " and ".join(self.by_chance(pair.p))
        return names and f"the random part of each agent's {names}"

    def quiet(self, p: Any) -> dict[str, object]:
        """The fewest parameters whose being 0 leaves nothing to chance, if any do."""
        names = [k for k, x in declared(type(p)).items() if x.low <= 0 and not x.positive]
        for count in range(4):
            for some in itertools.combinations(
                sorted(names, key=lambda x: "noise" not in x), count
            ):
                zeros = {name: type(getattr(p, name))(0) for name in some}
                if not _random_nodes(self._model, dataclasses.replace(p, **zeros)) & self._ends:
                    return dict(zeros)
        return {}

    def limits(self, pair: FramePair) -> Iterator[Limit]:
        for name in pair.after if pair.steps == 1 else ():
            if not self._is_random(name, pair.p):
                yield pair.near(pair.frame(), name, f"each agent's new {name}")
            elif name not in self.by_chance(pair.p):
                yield self._following(pair, name)

    def draws(self, pair: FramePair) -> Iterator[Draw]:
        frame, random = pair.frame(), pair.random()
        simulated = _simulated(frame.setup.model, frame, _SIMULATIONS, _seed(random))
        if not all(np.isfinite(values).all() for values in simulated.values()):
            raise frame.setup.blow_up(frame.step + 1)
        seed = _seed(random)  # one for both, which shows which way the pairs push
        together, alone = (_simulated(x, frame, 1, seed) for x in (self._model, self._lonely))
        for name in self.by_chance(pair.p):
            doubt = frame.allowance(2).tolerance[name][0]
            found = _numbers(pair, name, np.concatenate([pair.after[name][None], simulated[name]]))
            pushes = _numbers(pair, name, np.concatenate([together[name], alone[name]]))
            is_a_turn = len(found) < len(self._model.fields[name].axes)
            bearing = angle_of(simulated[name].sum(axis=0)) if is_a_turn else None
            for label, values in found.items():
                ties = np.finfo(float).eps * abs(values).max(axis=0)  # are shaken apart too
                uniform, slack = ranks(values, doubt + _SAFETY * ties, random)
                push = np.nan_to_num(pushes[label][0] - pushes[label][1], posinf=0, neginf=0)
                cues = {"the sum over pairs": push}
                yield Draw(label, name, uniform[:1], slack, cues=cues, bearing=bearing)

    def rules(self, p: Any) -> Iterator[Rule]:
        if self._model.recording.terms:
            without = Variant({}, "agents do not feel each other", self._alone)
            needs = "agents that see each other, and noise that does not drown what they feel"
            yield Rule("the sum over pairs", without, needs, is_always_on=True)

    def variants(self, p: Any) -> Iterator[Variant]:
        """A parameter in other units, or left out."""
        for name, value in vars(p).items():
            if isinstance(value, bool):
                yield Variant({name: not value})
            elif isinstance(value, float) and name not in ("box", "reach"):
                yield from (Variant({name: factor * value}) for factor in (0, 0.5, 2))

    @functools.cached_property
    def _ends(self) -> set[Node]:
        return set(self._model.recording.results)

    @functools.cached_property
    def _lonely(self) -> RulesModel:
        return RulesModel(self._model.rules, self._model.name, alone=True)

    def _alone(self, pair: FramePair) -> FramePair:
        return dataclasses.replace(pair, setup=dataclasses.replace(pair.setup, model=self._lonely))

    def _is_random(self, name: str, p: Any) -> bool:
        return not _random_nodes(self._model, p).isdisjoint(self._results[name])

    def by_chance(self, p: Any) -> list[str]:
        """The random fields, but for those that follow from others of them."""
        found: list[str] = []
        for name in (each for each in self.order if self._is_random(each, p)):
            needed = in_order(self._results[name], dict.fromkeys(self._as_given(found)))
            found += [name] * any(each.operation in ("draw", "total") for each in needed)
        return found

    def _as_given(self, names: list[str]) -> dict[Node, tuple[str, int]]:
        """The nodes whose values a frame holds, each with its field and axis."""
        returned = self._model.recording.stored_as_returned
        lists = [(name, x) for name in names for x in (self._results[name], returned.get(name, []))]
        return {
            node: (name, axis)
            for name, nodes in lists
            for axis, node in enumerate(nodes)
            if node.arguments and not node.is_constant
        }

    def _following(self, pair: FramePair, name: str) -> Limit:
        model, random, sources = self._model, pair.random(), self.by_chance(pair.p)

        def result(perturbation: float) -> Floats:
            before, after = (
                {
                    k: x + perturbation * _slack(pair, k, x) * random.uniform(-1, 1, x.shape)
                    for k, x in state.items()
                }
                for state in (pair.before, pair.after)
            )
            given = self._as_given(sources).items()
            known = {x: after[k].reshape(pair.setup.n, -1)[:, axis] for x, (k, axis) in given}
            inputs = {"parameter": vars(pair.p), "me": rows_of(model, before)}
            values = evaluated(self._results[name], inputs, known)
            return np.stack(
                np.broadcast_arrays(*(values[each] for each in self._results[name])), axis=-1
            )

        def off(values: Floats) -> Floats:
            return norm(_apart(pair, name, values.reshape(expected.shape), expected))

        expected = result(0)
        rounding = _SAFETY * np.max(
            [off(result(PERTURBATION)) for _ in range(_PERTURBATIONS)], axis=0
        )
        high = rounding + PERTURBATION * norm(
            _slack(pair, name, pair.after[name]).reshape(expected.shape)
        )
        rule = f"each agent's new {name}, given its new {' and '.join(sources)}"
        return Limit(rule, name, "its distance from that", off(pair.after[name]), high)


def _simulated(model: Any, frame: Frame, count: int, seed: int) -> State:
    """At least that many next states, each with other draws."""
    state, p, n = in_float64(frame.state), frame.setup.params, frame.setup.n
    at_once = math.ceil(count / math.ceil(count * n / _AGENTS_AT_ONCE))
    with np.errstate(all="ignore"):
        totals = totals_of(model, state, p)
        sums = [np.tile(part.held, at_once) for x in totals.values() for part in parts_of(x)]
        rows, totals = np.tile(rows_of(model, state), at_once), in_place_of(totals, sums)
        draws = (Draws(seed, np.arange(k, k + at_once), n) for k in range(0, count, at_once))
        parts = [updated(model, rows, totals, p, each) for each in draws]
    return {name: np.concatenate([part[name] for part in parts]) for name in state}


def _seed(random: np.random.Generator) -> int:
    return int(random.integers(2**63))


def _numbers(pair: FramePair, name: str, outcomes: Floats) -> dict[str, Floats]:
    """Of a field in several next states: what can be ranked, by its name in a report."""
    field = pair.setup.model.fields[name]
    if field.kind == "direction" and len(field.axes) == 2:
        return {f"the random turns of {name}": angle_from(outcomes.sum(axis=0), outcomes)}
    changes = np.moveaxis(np.atleast_3d(_apart(pair, name, outcomes, pair.before[name])), -1, 0)
    axes = [f" along {axis}" for axis in field.axes] or [""]
    return {f"the random changes of {name}{k}": x for k, x in zip(axes, changes, strict=True)}


@functools.lru_cache(maxsize=256)
def _random_nodes(model: RulesModel, p: Any) -> set[Node]:
    """Those that a draw reaches, unless by way of a zero or of a branch that is never taken."""
    nodes, found = in_order(model.recording.results), set[Node]()
    fixed = evaluated([x for x in nodes if x.is_constant], {"parameter": vars(p)})
    for node in (each for each in nodes if each not in fixed):
        used, known = node.arguments, [fixed.get(each, math.nan) for each in node.arguments]
        if node.operation == "where" and used[0] in fixed:
            used = (used[1] if known[0] else used[2],)
            fixed |= {node: fixed[used[0]]} if used[0] in fixed else {}
        is_never = node.operation == "<" and known[1] == 0 and used[0].operation == "draw"
        by_zero = {"*": known, "and": known, "/": known[:1]}.get(node.operation, [])
        if is_never or 0 in by_zero:
            fixed[node] = 0
        elif node.operation == "draw" or not found.isdisjoint(used):
            found.add(node)
    return found


def _apart(pair: FramePair, name: str, values: Floats, others: Floats) -> Floats:
    period = pair.setup.model.period(pair.p) if name == "position" else 0
    return minimum_image(values - others, period)


def _slack(pair: FramePair, name: str, values: Floats) -> Floats:
    """How far printing and rounding may have moved each value."""
    period = pair.setup.model.period(pair.p).max() * (name == "position")
    size = norm(values)[:, None] if values.ndim > 1 else abs(values)
    printing = sum(each.get(name, 0) for each in pair.print_errors)
    return printing + float(np.finfo(pair.setup.dtype).eps) * (size + period) + 0 * values
