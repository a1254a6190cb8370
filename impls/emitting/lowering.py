"""Rewriting recorded operations in terms of the few that every target has."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from locust_bench.rules.functions import abs, exp, floor, log, sqrt, where
from locust_bench.rules.operations import using
from locust_bench.rules.recording import Node, Recorder, Recording, in_order
from locust_bench.rules.values import Scalar, apply

_HIGHEST_PRODUCT = 16
_TINY = 1e-6
_COMPARISONS = ("<", "<=", "==", "!=")


def _power(base: Any, exponent: Any) -> Any:
    known = exponent.held.key if exponent.held.operation == "number" else math.nan
    if known < 0:
        return 1 / _known_power(base, -known)
    return _known_power(base, known) if known >= 0 else _any_power(base, exponent)


def _known_power(base: Any, exponent: float) -> Any:
    if exponent in (0, 0.5, 1):
        return sqrt(base) if exponent == 0.5 else base if exponent else 1.0
    if exponent % 0.5 or exponent > _HIGHEST_PRODUCT:
        return _any_power(base, exponent)
    half = max(exponent // 2, 1)
    return _known_power(base, half) * _known_power(base, exponent - half)


def _any_power(base: Any, exponent: Any) -> Any:
    if_negative = where(floor(exponent) == exponent, 1 - 2 * _remainder(exponent, 2), math.nan)
    value = exp(exponent * log(abs(base))) * where(base < 0, if_negative, 1)
    return where(exponent == 0, 1, value)


def _remainder(a: Any, b: Any) -> Any:
    return a - b * floor(a / b)


_IN_OTHER_TERMS: dict[str, Callable[..., Any]] = {
    "**": _power,
    "%": _remainder,
    "sign": lambda x: where(x > 0, 1, where(x < 0, -1, x)),
    "minimum": lambda a, b: where((a < b) | (a != a), a, b),  # which keeps a NaN, as NumPy does
    "maximum": lambda a, b: where((a > b) | (a != a), a, b),
    "sin": lambda angle: apply("sin_turns", angle * (1 / math.tau)),
    "cos": lambda angle: apply("cos_turns", angle * (1 / math.tau)),
    "inverse_length": lambda squared: where(squared == 0, 0, apply("rsqrt", squared)),
}


def lowered(recording: Recording) -> tuple[Node | None, list[Node], list[Node]]:
    """Whether a pair is seen, its terms, and the results."""
    ends = [*filter(None, [recording.seen]), *recording.terms]
    pair = _rewritten(ends, quick=True)
    return recording.seen and pair.pop(0), pair, _rewritten(recording.results, quick=False)


def _decides(node: Node) -> bool:
    """Whether its result can turn on the last digit of its arguments, as with 49 // 49."""
    against_zero = any(x.operation == "number" and abs(x.key) < _TINY for x in node.arguments)
    return node.operation in ("floor", "%") or (node.operation in _COMPARISONS and not against_zero)


def _rewritten(ends: Sequence[Node], quick: bool) -> list[Node]:
    """A pair's divisions and roots would be most of its cost, so `quick` makes them share one."""
    recorder, nodes, new = Recorder(), in_order(ends), dict[Node, Any]()
    rough = set(nodes).difference(in_order(filter(_decides, nodes))) if quick else set()
    divisors = {x.arguments[1] for x in rough if x.operation == "/"}
    inverted = {x.arguments[0] for x in nodes if x.operation == "inverse_length"}
    inverted |= {x.arguments[0] for x in divisors if x.operation == "sqrt"}

    def rewrite(node: Node, *arguments: Any) -> Any:
        if not node.arguments:
            return Scalar(recorder.input(node.operation, node.key), node.is_condition)
        if not node.is_constant:
            if node in rough and node.operation == "/":
                root = node.arguments[1].operation == "sqrt" and new[node.arguments[1].arguments[0]]
                return arguments[0] * (1 / arguments[1] if root is False else apply("rsqrt", root))
            if node in rough and node.operation == "sqrt" and node.arguments[0] in inverted:
                return arguments[0] * _IN_OTHER_TERMS["inverse_length"](*arguments)
            if node.operation in _IN_OTHER_TERMS:
                return _IN_OTHER_TERMS[node.operation](*arguments)
        return Scalar(recorder.note(node.operation, *arguments), node.is_condition)

    with using(recorder.note):
        for node in nodes:
            found = rewrite(node, *(new[each] for each in node.arguments))
            new[node] = Scalar(recorder.node_of(found), node.is_condition)
    return [new[each].held for each in ends]
