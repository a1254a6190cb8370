"""Rewriting recorded operations in terms of the few that every target has."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from locust_bench.rules.functions import abs, floor, sqrt, where
from locust_bench.rules.operations import using
from locust_bench.rules.recording import Node, Recorder, Recording, in_order
from locust_bench.rules.values import Scalar, apply

_HIGHEST_PRODUCT, _HIGHEST_LOOP = 16, 2048
_NEAR_ONE = 0.125  # no other base so near has a higher power that float64 holds exactly
_TINY = 1e-6
_COMPARISONS, _JUMPS = ("<", "<=", "==", "!="), ("floor", "//", "%")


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
    """Multiplying is exact whenever the dtype can hold the power, and `exp` and `log` are not.

    But its error grows with the exponent, which is too fast for a base near 1.
    """
    can_multiply = (floor(2 * exponent) == 2 * exponent) & (abs(exponent) <= _HIGHEST_LOOP)
    near_one = where(abs(exponent) > _HIGHEST_PRODUCT, _NEAR_ONE, 0)
    is_product = can_multiply & ~(abs(abs(base) - 1) < near_one)
    product = apply("multiplied", base, where(can_multiply, exponent, 0))
    is_odd = floor(0.5 * exponent) != 0.5 * exponent
    if_negative = where(floor(exponent) == exponent, where(is_odd, -1, 1), math.nan)
    size = apply("by_logarithm", abs(base), where(is_product | (base == 1), 0, exponent))
    return where(is_product, product, size * where(base < 0, if_negative, 1))


def _divided(a: Any, b: Any) -> tuple[Any, Any]:
    """Python's divmod, from C's remainder, which is exact but has the sign of `a`."""
    rest = apply("fmod", a, b)
    is_over = where(b < 0, rest > 0, rest < 0)
    nearly_whole = (a - where(b == 0, 0, rest)) / b - is_over
    below = floor(nearly_whole)
    remainder = where(rest == 0, where(b < 0, -0.0, 0.0), where(is_over, rest + b, rest))
    return below + (nearly_whole - below > 0.5), remainder


_IN_OTHER_TERMS: dict[str, Callable[..., Any]] = {
    "**": _power,
    "//": lambda a, b: _divided(a, b)[0],
    "%": lambda a, b: _divided(a, b)[1],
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
    in_update = _deciding(recording.results)
    totals = [recording.terms[x.key] for x in in_update if x.operation == "total"]
    pair = _rewritten(ends, set(in_order(ends)).difference(_deciding(ends), in_order(totals)))
    return recording.seen and pair.pop(0), pair, _rewritten(recording.results, set())


def _deciding(ends: Sequence[Node]) -> list[Node]:
    """Those on whose last digit a result can turn, as with floor(49 / 49)."""
    found = list[Node]()
    for node in in_order(ends):
        against_zero = any(x.operation == "number" and abs(x.key) < _TINY for x in node.arguments)
        if node.operation in _JUMPS or (node.operation in _COMPARISONS and not against_zero):
            found += node.arguments
        elif node.operation == "**":
            found.append(node.arguments[1])
    return in_order(found)


def _rewritten(ends: Sequence[Node], rough: set[Node]) -> list[Node]:
    """A pair's divisions and roots would be most of its cost, so `rough` ones share one."""
    recorder, nodes, new = Recorder(), in_order(ends), dict[Node, Any]()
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
