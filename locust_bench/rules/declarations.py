"""Checking what a class of rules declares, so that a slip is reported at its own line."""

import dataclasses
import difflib
import inspect
import keyword
from collections.abc import Container, Iterator, Mapping
from numbers import Integral, Real
from typing import Any, NoReturn

from locust_bench.errors import InputError, quoted, unknown
from locust_bench.models.parameters import Parameter
from locust_bench.rules.definition import Exact, Rules, parameter
from locust_bench.rules.mistakes import RulesError, place_of
from locust_bench.rules.outline import KINDS

_SPACE = {"box": "Side of the periodic space", "reach": "How far an agent sees"}
_COLUMNS = {"position", "x", "y", "z", "id", "step", "replicate", "metadata"}
NOT_PARAMETERS = {"n", "step", "replicate", "error", "params"}
"""A sweep's table has other uses for these names, so a measure cannot have them either."""
_ALSO_CALLED = {
    "dimensions": "dim dims ndim",
    "pair": "interact interaction",
    "start": "init initial initial_state initialise initialize setup",
}
_METHODS = {
    "pair": "me, other, apart",
    "update": "me, total, random",
    "start": "n, random",
    "measure": "state",
}


def refuse(rules: type[Rules], name: object, problem: object) -> NoReturn:
    owner = next((each for each in rules.__mro__[:-2] if name in vars(each)), rules)
    raise RulesError(place_of(owner, name).says(problem)) from None


def check_class(rules: type[Rules]) -> None:
    if rules.update is Rules.update:
        refuse(rules, None, f"{rules.__name__} needs a method update(self, me, total, random)")
    for name, arguments in _METHODS.items():
        try:
            inspect.signature(method := getattr(object.__new__(rules), name)).bind(
                *arguments.split(",")
            )
        except TypeError:
            problem = f"{name} must be a method that takes (self, {arguments})"
            if not inspect.ismethod(method):
                refuse(rules, name, problem)
            raise RulesError(place_of(method).says(problem)) from None
    if rules.__init__ is not object.__init__:
        problem = "rules have no __init__. Declare their values with parameter()."
        raise RulesError(place_of(rules.__init__).says(problem))
    if not _is_whole(rules.dimensions) or rules.dimensions not in (1, 2, 3):
        refuse(rules, "dimensions", f"dimensions must be 1, 2 or 3, not {rules.dimensions!r}")
    if rules.default_n is not None and not (_is_whole(rules.default_n) and rules.default_n > 0):
        refuse(rules, "default_n", "default_n must be a whole number above 0")
    sets = rules.presets.values() if isinstance(rules.presets, Mapping) else [None]
    if not all(isinstance(each, Mapping) for each in sets):
        refuse(rules, "presets", 'presets must look like {"calm": {"noise": 0.1}}')
    _check_fields(rules)


def misspelt_hooks(rules: type[Rules], used: Container[str]) -> Iterator[str]:
    """A warning for each name that nothing uses, and that is near one which the class lacks."""
    own = {name: each for each in reversed(rules.__mro__[:-2]) for name in vars(each)}
    lacking = [x for x in (*_SPACE, *vars(Rules)) if not x.startswith("_") and x not in own]
    for name, owner in own.items():
        value, word = vars(owner)[name], name.lower().strip("_")
        if name in used or name in _SPACE or hasattr(Rules, name) or isinstance(value, Exact):
            continue
        alike = [x for x in lacking if (x in _METHODS) == callable(value)]
        near = difflib.get_close_matches(word, alike, cutoff=0.75)
        near += [x for x in alike if word in _ALSO_CALLED.get(x, "").split()]
        if near := near or [x for x in alike if word.startswith(x) or x in word.split("_")]:
            place = place_of(value) if inspect.isfunction(value) else place_of(owner, name)
            yield f'warning: {place}: nothing uses "{name}". Did you mean "{near[0]}"?'


def _check_fields(rules: type[Rules]) -> None:
    if not isinstance(rules.fields, Mapping):
        refuse(rules, "fields", 'fields must look like {"heading": "direction"}')
    taken = set(_COLUMNS)
    for name, kind in rules.fields.items():
        if kind not in KINDS:
            refuse(rules, "fields", unknown("there is no kind of field", kind, KINDS))
        if not _is_a_name(name):
            refuse(rules, "fields", f"a field's name must be a plain word, not {quoted(name)}")
        axes = [""] if kind == "scalar" else ["", *"xyz"]
        columns = {name.lower().replace("_", "") + axis for axis in axes}
        if columns & taken:
            refuse(rules, "fields", f"a saved run has another column named like {name}: rename it")
        taken |= columns


def parameters_of(rules: type[Rules]) -> dict[str, Parameter]:
    """A plain number declares `box` or `reach`, or gives an inherited parameter a new default."""
    found: dict[str, Parameter] = {}
    for name, value in (x for each in reversed(rules.__mro__) for x in vars(each).items()):
        if isinstance(value, Parameter):
            found[name] = value
        elif value is None:
            found.pop(name, None)
        elif name in found:
            is_real = isinstance(found[name].default, float) and _is_whole(value)
            default = float(value) if is_real else value
            found[name] = dataclasses.replace(found[name], default=default)
        elif name in _SPACE:
            found[name] = parameter(value, _SPACE[name])
    return {name: _checked(rules, name, each) for name, each in found.items()}


def _checked(rules: type[Rules], name: str, declared: Parameter) -> Parameter:
    if not _is_a_name(name) or name in NOT_PARAMETERS or hasattr(Rules, name):
        refuse(rules, name, f"a parameter cannot be named {name}")
    if not isinstance(declared.default, Real):
        refuse(rules, name, f"{name} must be a number or a truth value")
    if name in _SPACE:
        length, low = float(declared.default), max(declared.low, 0)
        declared = dataclasses.replace(declared, default=length, low=low, positive=True)
    try:
        declared.parse(name, declared.default)
    except InputError as error:
        refuse(rules, name, error)
    return declared


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _is_a_name(name: Any) -> bool:
    is_word = isinstance(name, str) and name.isidentifier()
    return is_word and not name.startswith("_") and not keyword.iskeyword(name)
