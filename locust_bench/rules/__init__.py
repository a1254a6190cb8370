"""A model of your own: write its rules once, and every backend runs them."""

from locust_bench.rules.calling import Random
from locust_bench.rules.definition import Rules, exact, parameter
from locust_bench.rules.functions import (
    abs,
    cos,
    dot,
    exp,
    floor,
    log,
    maximum,
    minimum,
    norm,
    rotated,
    sign,
    sin,
    sqrt,
    tanh,
    unit,
    vector,
    where,
)
from locust_bench.rules.mistakes import RulesError

__all__ = [
    "Random",
    "Rules",
    "RulesError",
    "abs",
    "cos",
    "dot",
    "exact",
    "exp",
    "floor",
    "log",
    "maximum",
    "minimum",
    "norm",
    "parameter",
    "rotated",
    "sign",
    "sin",
    "sqrt",
    "tanh",
    "unit",
    "vector",
    "where",
]
