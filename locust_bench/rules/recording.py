"""The one recorded form of a model's rules, from which every compiled backend's code is written."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from locust_bench.rules import calling
from locust_bench.rules.functions import dot
from locust_bench.rules.mistakes import MistakeError, Place, RulesError, current_place, place_of
from locust_bench.rules.operations import TESTS, computed, using
from locust_bench.rules.side_effects import without_side_effects
from locust_bench.rules.values import Scalar, Vector, held_by

if TYPE_CHECKING:
    from locust_bench.rules.model import RulesModel

MOST_OPERATIONS = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """An operation on earlier nodes, or with no arguments, an input that `key` names.

    The inputs are a "number", a "parameter", a row of "me", "other" or "total", and a "draw".
    """

    operation: str
    arguments: tuple["Node", ...] = ()
    key: Any = None
    place: Place | None = None
    is_constant: bool = False
    """Whether it is the same for every agent at every step."""

    @property
    def is_condition(self) -> bool:
        return self.operation in TESTS or isinstance(self.key, bool)


def in_order(results: Iterable[Node], known: Mapping[Node, Any] | None = None) -> list[Node]:
    """With all that they need and is not known, each after its arguments."""
    ordered: dict[Node, None] = {}
    waiting = [(each, False) for each in reversed(list(results))]
    while waiting:
        node, is_ready = waiting.pop()
        if is_ready:
            ordered[node] = None
        elif node not in ordered and node not in (known or ()):
            waiting += [(node, True), *((each, False) for each in reversed(node.arguments))]
    return list(ordered)


def evaluated(
    results: Iterable[Node], inputs: Mapping[str, Any], known: Mapping[Node, Any] | None = None
) -> dict[Node, Any]:
    """By NumPy. `inputs` has the values of each kind, by key."""
    values = dict(known or {})
    for node in in_order(results, known):
        if node.arguments:
            values[node] = computed(node.operation, *(values[each] for each in node.arguments))
        elif node.operation == "number":
            values[node] = node.key
        elif node.operation == "parameter":  # NumPy's whole numbers overflow, and have no 2 ** -3
            values[node] = float(inputs["parameter"][node.key])
        else:
            values[node] = inputs[node.operation][node.key]
    return values


@dataclass(frozen=True, eq=False)
class Recording:
    seen: Node | None
    """With a reach: whether the other is within it."""
    terms: list[Node]
    """What a pair adds to each row of the totals."""
    results: list[Node]
    """The next value of each row of the state."""
    stored_as_returned: dict[str, list[Node]]
    """The directions that `update` gave with length 1 already, as it gave them."""

    @cached_property
    def nodes(self) -> list[Node]:
        return in_order([*filter(None, [self.seen]), *self.terms, *self.results])

    @cached_property
    def listing(self) -> list[Any]:
        """Equal for equal rules, however they are spelt or spaced."""
        return _listing([*filter(None, [self.seen])], self.terms, self.results)

    @cached_property
    def digest(self) -> str:
        """Stored files have it, and for theirs a // b was listed as floor(a / b)."""
        recorder, listed = Recorder(), dict[Node, Node]()
        for node in self.nodes:
            used = [listed[each] for each in node.arguments]
            if node.operation == "//":
                listed[node] = recorder.note("floor", recorder.note("/", *used))
            else:
                listed[node] = recorder.note(node.operation, *used) if used else node
        ends = filter(None, [self.seen]), self.terms, self.results
        listing = _listing(*([listed[node] for node in each] for each in ends))
        return hashlib.sha256(repr(listing).encode()).hexdigest()[:16]


def _listing(*ends: list[Node]) -> list[Any]:
    number = {node: k for k, node in enumerate(in_order(itertools.chain(*ends)))}
    lines = [(x.operation, repr(x.key), *map(number.get, x.arguments)) for x in number]
    return [*lines, [[number[node] for node in each] for each in ends]]


class Recorder:
    """Equal operations share a node."""

    def __init__(self, limit: float = math.inf) -> None:
        self._nodes: dict[Any, Node] = {}
        self._left = limit

    def input(self, kind: str, key: Any) -> Node:
        node = Node(kind, key=key, is_constant=kind in ("number", "parameter"))
        return self._nodes.setdefault((kind, repr(key)), node)

    def node_of(self, value: Any) -> Node:
        held = held_by(value)
        if isinstance(held, Node):
            return held
        return self.input("number", held if isinstance(held, bool) else float(held))

    def note(self, operation: str, *arguments: Any) -> Node:
        nodes = tuple(map(self.node_of, arguments))
        if (operation, nodes) not in self._nodes:
            self._left -= 1
            if self._left < 0:
                raise MistakeError(
                    f"the rules have over {MOST_OPERATIONS:,} operations, which would take too "
                    "long to compile. A loop counts once for each turn: take fewer turns a step."
                )
            is_constant = all(each.is_constant for each in nodes)
            node = Node(operation, nodes, None, current_place(), is_constant)
            self._nodes[operation, nodes] = node
        return self._nodes[operation, nodes]


def record(model: "RulesModel") -> Recording:
    """Twice, since anything that differs would be frozen into the compiled code."""
    variables, first = model.variables("pair", "update"), recorded(model)
    second = without_side_effects(lambda: recorded(model), variables)
    for node, one, other in zip(first.nodes, first.listing, second.listing, strict=False):
        if one != other:
            user = next((x.place for x in first.nodes if node in x.arguments), node.place)
            problem = (
                "the rules compute something else each time that they are called. Take random "
                "numbers from update's own argument, and keep all state in fields."
            )
            raise RulesError((user or place_of(model.rules.update)).says(problem))
    return first


def recorded(model: "RulesModel") -> Recording:
    recorder = Recorder(MOST_OPERATIONS)

    def rows(kind: str, count: int) -> list[Node]:
        return [recorder.input(kind, row) for row in range(count)]

    def nodes(values: Iterable[Any]) -> list[Node]:
        return [*map(recorder.node_of, itertools.chain(*map(calling.parts_of, values)))]

    with using(recorder.note):
        me, other = rows("me", model.rows), rows("other", model.rows)
        rules = model.with_scalars(lambda name: recorder.input("parameter", name))
        apart = [recorder.note("-", other[k], me[k]) for k in range(model.dimensions)]
        if model.is_periodic:
            apart = [recorder.note("nearest", each, rules.box) for each in apart]
        terms = calling.pair_terms(model, rules, me, other, apart)
        way = Vector(list(map(Scalar, apart)))
        is_local = model.has_reach and terms
        seen = recorder.node_of(dot(way, way) <= rules.reach * rules.reach) if is_local else None

        rules = model.with_scalars(lambda name: recorder.input("parameter", name))
        totals = calling.in_place_of(terms, rows("total", len(nodes(terms.values()))))
        random = calling.Random(lambda word: recorder.input("draw", word), model.dimensions)
        values = calling.new_values(model, rules, me, totals, random)
        results = nodes(calling.next_rows(model, rules, me, values))
    directions = (name for name in values if model.fields[name].kind == "direction")
    returned = {name: nodes([values[name]]) for name in directions if values[name].is_unit}
    return Recording(seen, nodes(terms.values()), results, returned)
