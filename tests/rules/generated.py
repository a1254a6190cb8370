"""Rules drawn at random from the whole language, as a user's source text."""

import random

from locust_bench import rules

# Each stays finite, and within a few units if its parts do.
SCALARS = [
    "({s} + {s})",
    "({s} - {s})",
    "({s} * tanh({s}))",
    "({s} / (1.5 + sin({s})))",
    "(-{s})",
    "abs({s})",
    "sign({s})",
    "minimum({s}, {s})",
    "maximum({s}, {s})",
    "sqrt(1 + abs({s}))",
    "exp(-abs({s}))",
    "log(1 + abs({s}))",
    "cos({s})",
    "sin({s}) ** 3",
    "(1 + abs({s})) ** -self.a",
    "(2 + cos({s})) ** 1.5",
    "floor(2 * tanh({s}))",
    "({s} % 0.7)",
    "where({c}, {s}, {s})",
    "where((w := {s}) > 0.1, log(w), 0.5)",
    "({c} * {s})",
    "dot({v}, unit({v}))",
    "norm({v})",
    "{v}.x",
]
VECTORS = [
    "({v} + {v})",
    "({v} - {v})",
    "(tanh({s}) * {v})",
    "({v} / (1 + norm({v})))",
    "(-{v})",
    "unit({v})",
    "where({c}, {v}, 0)",
    "where({c}, {v}, {v})",
]
CONDITIONS = [
    "({s} < {s})",
    "({s} >= 0.3)",
    "({c} & {c})",
    "({c} | ~{c})",
    "({c} ^ self.on)",
]


def source_of(seed, dimensions):
    """The seed also chooses the space and who is seen, so that four in a row have every kind."""
    choose = random.Random(f"{seed} {dimensions}").choice
    vectors = [*VECTORS, f"vector({', '.join(['{s}'] * dimensions)})"]
    vectors += ["rotated({v}, {s})"] * (dimensions == 2)
    forms = {"s": SCALARS, "v": vectors, "c": CONDITIONS}

    def expression(kind, leaves, depth=3):
        if depth <= 0 and kind != "c":
            return choose(leaves[kind])
        text = choose(forms[kind] if depth > 0 else CONDITIONS[:2])
        while "{" in text:
            start = text.index("{")
            inner = expression(text[start + 1], leaves, depth - choose([1, 1, 2]))
            text = text[:start] + inner + text[start + 3 :]
        return f"({text})"

    own = {"s": ["me.mood", "me.mood", "self.a", "self.b", "0.4"], "v": ["me.heading", "me.drift"]}
    pair = {
        "s": [*own["s"], "other.mood", "norm(apart)"],
        "v": [*own["v"], "other.heading", "other.drift", "apart"],
    }
    update = {
        "s": [*own["s"], "mean_s", "random.uniform()", "random.normal()"],
        "v": [*own["v"], "mean_v", "random.direction()"],
    }
    return f"""
class Generated(Rules):
    dimensions = {dimensions}
    fields = {{"mood": "scalar", "heading": "direction", "drift": "vector"}}
    default_n = 64
    {f"box = parameter({16 ** (1 / dimensions)})" if seed & 1 else ""}
    {"" if seed & 2 else "reach = parameter(0.9)"}
    a, b, on = parameter(0.7, high=3), parameter(-0.4, high=1, low=-1), parameter(True)

    def pair(self, me, other, apart):
        return {{"s": {expression("s", pair)}, "v": {expression("v", pair)}, "count": 1}}

    def update(self, me, total, random):
        mean_s, mean_v = total.s / (total.count + 1), total.v / (total.count + 1)
        drift = mean_v + {expression("v", update)} + 0.3 * random.direction()
        return {{
            "mood": sin(mean_s + {expression("s", update)} + random.uniform()),
            "heading": {expression("v", update)} + 0.3 * random.direction(),
            "drift": drift / (1 + norm(drift)),
            "position": me.position + 0.2 * me.drift,
        }}
"""


def rules_from(source, name="Generated"):
    namespace = dict(vars(rules)) | {"__name__": "generated"}
    exec(source, namespace)
    return namespace[name]


# Each is a whole number below 2,000 if its parts are, so that float32 holds every step exactly.
WHOLE = [
    "({s} + {s}) % -1999",
    "({s} - {s}) // 2",
    "({s} * {s}) % 1999",
    "{s} // (abs({s}) + 1)",
    "{s} // -7",
    "{s} % (-1 - abs({s}))",
    "(7 * {s}) % 7 + {s} % 3",
    "floor(49 * (w := abs({s}) + 1) / w)",
    "({s} % 7 - 3) ** ({s} % 6)",
    "floor(2 ** ({s} % 11))",
    "floor(256 * 2 ** -({s} % 9))",
    "({s} * 2.0 ** 100) % 1999",
    "({s} * 2.0 ** 40) // 2.0 ** 41",
    "floor({s} / 3)",
    "where({s} == {s}, {s}, -{s})",
    "minimum({s}, maximum({s}, {s}))",
]


def whole_expression(choose, depth=3):
    """Of the whole numbers a and b. It is also plain Python."""
    text = choose(WHOLE) if depth else choose(["a", "b"])
    while "{s}" in text:
        text = text.replace("{s}", whole_expression(choose, depth - 1), 1)
    return f"({text})"
