"""From recorded rules to lines of source code. A target supplies only its spelling."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from locust_bench.impls.emitting.lowering import lowered
from locust_bench.impls.packing import FEWEST_REALS
from locust_bench.rules.recording import Node, Recording, evaluated, in_order

_WORDS_IN_A_BLOCK = 4
COSTLY = ("exp", "log", "tanh", "sin_turns", "cos_turns", "fmod", "multiplied", "by_logarithm")
_LINES_IN = dict.fromkeys(COSTLY, 12) | {"draw": 6}
_MOST_MERGED = 400
IN_PYTHON = {
    **{symbol: f"{{0}} {symbol} {{1}}" for symbol in ("+", "-", "*", "/", "<", "<=", "==", "!=")},
    **{name: f"{name}({{0}})" for name in ("floor", "sqrt", "rsqrt", "exp", "log", "tanh")},
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "negative": "-{0}",
    "cos_turns": "direction({0})[0]",
    "sin_turns": "direction({0})[1]",
    **{name: f"{name}({{0}}, {{1}})" for name in ("fmod", "multiplied", "wrapped")},
    "by_logarithm": "by_logarithm({0}, {1})",
    "me": "me[{0}]",
    "total": "total[{0}]",
    "draw": "uniform(words{0}[{1}])",
    "real": "{0} = {1}",
    "condition": "{0} = {1}",
}
"""What most targets spell alike. The last two are how a line names its result."""


class Program:
    """Whatever depends on the parameters alone is left to the host, as numbered constants."""

    def __init__(self, recording: Recording) -> None:
        seen, self.terms, self.results = lowered(recording)
        self.seen = [seen] if seen else []
        """The test of whether the other is within reach, if there is one."""
        ends = [*self.seen, *self.terms, *self.results]
        used = [*ends, *(x for y in in_order(ends) if not y.is_constant for x in y.arguments)]
        constants = (x for x in dict.fromkeys(used) if x.is_constant and not _is_literal(x))
        self._constants = {node: number for number, node in enumerate(constants)}
        self.constant_names = [f"c{k}" for k in range(len(self._constants) or 1)]
        self.rows = max(len(self.results), FEWEST_REALS)
        self._numbers = {node: number for number, node in enumerate(in_order(ends))}
        self.counts = " & ".join(["is_other", *self.names(self.seen)])
        """The condition under which a pair adds to the sums."""
        self.is_long = sum(_LINES_IN.get(x.operation, 1) for x in self._numbers) > _MOST_MERGED
        """Whether it must call its costly functions, since a compiler's time grows as the square
        of the length of any one function."""

    def constants(self, p: Any) -> dict[str, float]:
        """In float64. If there are none, a record still needs one member."""
        values = evaluated(self._constants, {"parameter": vars(p)})
        found = [float(values[each]) for each in self._constants]
        return dict(zip(self.constant_names, found or [0.0], strict=True))

    def names(self, nodes: Iterable[Node]) -> list[str]:
        return [f"v{self._numbers[node]}" for node in nodes]

    def lines(
        self, ends: Iterable[Node], spelling: Mapping[str, str], after: Iterable[Node] = ()
    ) -> list[str]:
        """Those that compute `ends`, if the ones that compute `after` have come first."""
        earlier = self.needed(after)
        return self.lines_of([node for node in self.needed(ends) if node not in earlier], spelling)

    def lines_of(self, nodes: Sequence[Node], spelling: Mapping[str, str]) -> list[str]:
        blocks = sorted({x.key // _WORDS_IN_A_BLOCK for x in nodes if x.operation == "draw"})
        return [spelling["words"].format(block) for block in blocks] + [
            spelling["condition" if node.is_condition else "real"].format(
                *self.names([node]), self._expression(node, spelling)
            )
            for node in nodes
        ]

    def needed(self, ends: Iterable[Node]) -> dict[Node, None]:
        ends, constants = list(ends), self._constants
        computed = in_order(ends, constants)
        used = [*ends, *(each for node in computed for each in node.arguments)]
        return dict.fromkeys([*(each for each in used if each in constants), *computed])

    def _expression(self, node: Node, spelling: Mapping[str, str]) -> str:
        if _is_literal(node):
            return spelling["number"].format(repr(node.key))
        if node.is_constant:
            value = spelling["number"].format(f"p.c{self._constants[node]}")
            return f"{value} != {spelling['number'].format(0.0)}" if node.is_condition else value
        if node.operation == "draw":
            return spelling["draw"].format(*divmod(node.key, _WORDS_IN_A_BLOCK))
        return spelling[node.operation].format(*self.names(node.arguments) or [node.key])


def _is_literal(node: Node) -> bool:
    return node.operation == "number" and not node.is_condition and math.isfinite(node.key)


program_of = functools.lru_cache(maxsize=64)(Program)


def indented(lines: Iterable[str], depth: int = 1) -> str:
    return "\n".join("    " * depth + line for line in lines)


def as_tuple(items: Iterable[str]) -> str:
    return f"({''.join(f'{item}, ' for item in items)})"
