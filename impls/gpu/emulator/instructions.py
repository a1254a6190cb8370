"""What each of PTX's arithmetic instructions computes, in C++ and `operations.h`."""

import re
from typing import NamedTuple


class Formula(NamedTuple):
    text: str
    """With a place for each operand."""
    operands: tuple[str, ...]
    """Their types. The last stands for any more."""
    result: str


_ANY_TYPE = {
    "mov": "{0}",
    "cvta": "{0}",  # an address already says where it is
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "neg": "-{0}",
    "min": "lesser({0}, {1})",
    "max": "greater({0}, {1})",
}
_INTEGERS = {
    "mul.lo": "{0} * {1}",
    "mad.lo": "{0} * {1} + {2}",
    "mul.hi": "high_half({0}, {1})",
    "div": "quotient(thread, {0}, {1})",
    "rem": "{0} - quotient(thread, {0}, {1}) * {1}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
}
_PREDICATES = {name: _INTEGERS[name] for name in ("and", "or", "xor")} | {"not": "!{0}"}
_REALS = {
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "fma": "fused({0}, {1}, {2})",
    "rcp": "1 / {0}",
    "sqrt": "root({0})",
    "abs": "magnitude({0})",
    "copysign": "with_sign_of({0}, {1})",
}
_BY_TYPE = {
    "bool": _PREDICATES,
    "f32": _REALS
    | {
        "fma.rm": "fused_down({0}, {1}, {2})",
        "rcp.approx": "biased<f32, 1>(1 / f64({0}))",
        "sqrt.approx": "biased<f32, 1>(root(f64({0})))",
        "rsqrt.approx": "biased<f32, 1>(1 / root(f64({0})))",
        "div.approx": "biased<f32, 2>(f64({0}) / {1})",
        "div.full": "biased<f32, 2>(f64({0}) / {1})",
        # NVIDIA's own tanh in float64 relies on its being exact for a whole number.
        "ex2.approx": "{0} == rni({0}) ? f32(__builtin_exp2({0}))"
        " : biased<f32, 2>(__builtin_exp2({0}))",
    },
    "f64": _REALS
    | {
        "rsqrt.approx": "biased<f64, 1>(1 / __builtin_sqrtl({0}))",
        "rcp.approx.ftz": "upper_half(1 / upper_half({0}))",
        "rsqrt.approx.ftz": "upper_half(1 / root(upper_half({0})))",
    },
}
_COMPARISONS = {
    "eq": "{0} == {1}",
    "ne": "({0} < {1}) | ({0} > {1})",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "gt": "{0} > {1}",
    "ge": "{0} >= {1}",
    "num": "({0} == {0}) & ({1} == {1})",
    "nan": "({0} != {0}) | ({1} != {1})",
    # These are also true of NaN.
    "equ": "!(({0} < {1}) | ({0} > {1}))",
    "neu": "{0} != {1}",
    "ltu": "!({0} >= {1})",
    "leu": "!({0} > {1})",
    "gtu": "!({0} <= {1})",
    "geu": "!({0} < {1})",
}
_TO_WHOLE = ("rni", "rzi", "rmi", "rpi")
_TYPE = re.compile(r"[bsuf](8|16|32|64)|pred")


def c_type(kind: str) -> str:
    return "bool" if kind == "pred" else kind.replace("b", "u")


def types_in(opcode: str) -> list[str]:
    return [c_type(part) for part in opcode.split(".") if _TYPE.fullmatch(part)]


def formula_of(opcode: str) -> Formula | None:
    """None unless every modifier is understood. Flushing float32 to zero is left to the caller."""
    if not (types := types_in(opcode)) or "f16" in types:
        return None
    kind = types[-1]
    plain = {"rn", "ftz"} if "f32" in types else {"rn"}
    words = [part for part in opcode.split(".") if not _TYPE.fullmatch(part) and part not in plain]
    if words[0] == "cvt":
        return _conversion(words[1:], *types)
    name = "cvta" if words[0] == "cvta" else ".".join(words)
    if text := (_ANY_TYPE | _BY_TYPE.get(kind, _INTEGERS)).get(name):
        return Formula(text, (kind,), kind)
    if words[0] == "setp" and (text := _COMPARISONS.get(name.removeprefix("setp."))):
        return Formula(text, (kind,), "bool")
    wide = {"16": f"{kind[0]}32", "32": f"{kind[0]}64"}.get(kind[1:], "")
    return {
        "selp": Formula("{2} ? {0} : {1}", (kind, kind, "bool"), kind),
        "shl": Formula("shifted_left({0}, {1})", (kind, "u32"), kind),
        "shr": Formula("shifted_right({0}, {1})", (kind, "u32"), kind),
        "bfi": Formula("inserted({0}, {1}, {2}, {3})", (kind, kind, "u32"), kind),
        "bfe": Formula("extracted({0}, {1}, {2})", (kind, "u32"), kind),
        "mul.wide": Formula(wide + "({0}) * {1}", (kind,), wide),
        "mad.wide": Formula(wide + "({0}) * {1} + {2}", (kind, kind, wide), wide),
    }.get(name)


def _conversion(modifiers: list[str], to: str, source: str) -> Formula | None:
    text = "{0}"
    if modifiers == ["sat"] and to[0] == "f":
        text = f"lesser(greater({to}({text}), {to}(0)), {to}(1))"
    elif len(modifiers) == 1 and modifiers[0] in _TO_WHOLE:
        text = f"{modifiers[0]}({text})"
        text = text if to[0] == "f" else f"saturated<{to}>({text})"
    elif modifiers:
        return None
    return Formula(text, (source,), to)
