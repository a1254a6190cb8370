"""What a user's methods can read besides their arguments: constants, helpers, lists and the like.

A recording freezes all of that. Comparing it later is far quicker than recording again.
"""

import dis
import functools
import itertools
import random
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from numbers import Number
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from locust_bench.extending.sources import is_installed
from locust_bench.models.parameters import Parameter

_MOST_ENTRIES = 20_000
"""A larger table is not looked into, since that would slow every step."""
_CONSTANTS = (Number, str, bytes, range, frozenset, type(None), np.ufunc, np.bool_, Parameter)
_UNWATCHABLE = {"__import__", "eval", "exec", "globals", "open", "vars"}
_WRAPPERS = (MethodType, BuiltinMethodType, staticmethod, classmethod, property, functools.partial)
_WRAPPED = ("__func__", "__self__", "__wrapped__", "fget", "func", "args", "keywords")


class Variable(NamedTuple):
    """One thing that can change, and how to take a value of it that can be compared."""

    name: str
    take: Callable[[], object]
    is_random: bool = False


def state_of_generator(name: str, generator: Any) -> Variable:
    """Also of the modules `random` and `numpy.random`, which each stand for one."""

    def state() -> object:
        if isinstance(generator, np.random.Generator):
            return _plain(generator.bit_generator.state)
        if hasattr(generator, "get_state"):
            return _plain(generator.get_state(legacy=False))
        return generator.getstate()

    return Variable(name, state, is_random=True)


def _plain(state: Any) -> object:
    if isinstance(state, Mapping):
        return [*map(_plain, state.values())]
    return state.tobytes() if isinstance(state, np.ndarray) else state


class Variables:
    """All that can be reached from some attributes of a class, without entering any library."""

    def __init__(self, rules: type, attributes: Iterable[str]) -> None:
        self.watched: list[Variable] = []
        self.names: dict[str, None] = {}
        """The attributes and strings that the code mentions."""
        self.code_and_numbers: list[object] = []
        """The part that reads the same in every process."""
        self.is_complete = True
        """False if the code also reads something that cannot be watched, such as a file."""
        self._package = rules.__module__.partition(".")[0]
        self._seen: dict[int, object] = {}  # which also keeps an id from being used again
        self._owners: list[Mapping[str, Any]] = []

        self._visit(rules.__name__, rules)
        followed, wanted = set[tuple[int, str]](), list(attributes)
        while pending := [
            (k, name)
            for k in range(len(self._owners))
            for name in dict.fromkeys([*wanted, *self.names, *self._by_any_name(self._owners[k])])
            if (k, name) not in followed and name.isidentifier()
        ]:
            followed.update(pending)
            for k, name in pending:
                self._follow(self._owners[k], name)
        self._values = [each.take() for each in self.watched]

    def changes(self) -> list[Variable]:
        both = zip(self.watched, self._values, strict=True)
        return [variable for variable, value in both if variable.take() != value]

    def is_users(self, module: object) -> bool:
        top, file = str(module).partition(".")[0], ""
        with suppress(KeyError, AttributeError):
            file = sys.modules[str(module)].__file__ or ""
        is_known = top in ("locust_bench", *sys.stdlib_module_names) or is_installed(file)
        return top in (self._package, "__main__") or not is_known

    def _by_any_name(self, owner: Mapping[str, Any]) -> list[str]:
        return [x for x in owner if not x.startswith("__")] if "getattr" in self.names else []

    def _follow(self, owner: Mapping[str, Any], name: str) -> None:
        self.watched.append(Variable(name, lambda: id(owner.get(name))))
        self._visit(name, owner.get(name))

    def _visit(self, name: str, value: Any) -> None:
        self.code_and_numbers += [value] * isinstance(value, Number)
        if id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if isinstance(value, FunctionType) and self.is_users(value.__globals__.get("__name__")):
            self._visit_function(value)
        elif isinstance(value, type):
            self._owners += [vars(each) for each in value.__mro__ if self.is_users(each.__module__)]
        elif isinstance(value, ModuleType):
            self._owners += [vars(value)] * self.is_users(value.__name__)
            self.is_complete &= self.is_users(value.__name__) or _is_pure(value.__name__)
        elif isinstance(value, dict | list | tuple | set | deque):
            self._visit_entries(name, value)
        elif isinstance(value, np.ndarray) and value.size <= _MOST_ENTRIES:
            self.watched.append(Variable(name, value.tobytes))
        elif isinstance(value, itertools.count):
            self.watched.append(Variable(name, value.__repr__))
        elif isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            if not isinstance(value, random.SystemRandom):  # which has no state
                self.watched.append(state_of_generator(name, value))
        elif isinstance(value, _WRAPPERS) or (callable(value) and "__wrapped__" in dir(value)):
            for attribute in _WRAPPED:
                self._visit(name, getattr(value, attribute, None))
        elif isinstance(value, SimpleNamespace | Namespace) or self.is_users(
            type(value).__module__
        ):
            self.names |= {"__call__": None} if callable(value) else {}
            self._visit(name, type(value))
            self._visit(name, getattr(value, "__dict__", None))
            self.is_complete &= not hasattr(value, "__slots__")
        else:
            self.is_complete &= isinstance(value, _CONSTANTS) or (
                isinstance(value, FunctionType) and _is_pure(value.__module__)
            )

    def _visit_entries(self, name: str, table: Any) -> None:
        entries = table.values() if isinstance(table, dict) else table
        self.is_complete &= len(table) <= _MOST_ENTRIES
        if len(table) <= _MOST_ENTRIES:
            if not isinstance(table, tuple):
                self.watched.append(Variable(name, lambda: [*map(id, entries)]))
            for entry in list(entries):
                self._visit(name, entry)

    def _visit_function(self, function: FunctionType) -> None:
        self.watched.append(Variable(function.__name__, lambda: function.__code__))
        self._visit(function.__name__, (function.__defaults__, function.__kwdefaults__))
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            self._follow(_Cell(cell), name)
        for code in _nested(function.__code__):
            constants = [x for x in code.co_consts if isinstance(x, Number | str | tuple)]
            self.code_and_numbers += [code.co_code, code.co_names, constants]
            self.names |= dict.fromkeys(x for x in (*code.co_names, *constants) if type(x) is str)
            self.is_complete &= _UNWATCHABLE.isdisjoint(_globals_of(code))
            for name in _globals_of(code):
                self._follow(function.__globals__, name)


class _Cell(dict[str, Any]):
    """A variable of an enclosing function, read like a global one."""

    def __init__(self, cell: Any) -> None:
        self._cell = cell

    def get(self, *_: Any) -> Any:
        with suppress(ValueError):  # it has no value yet
            return self._cell.cell_contents
        return None


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _nested(constant) if isinstance(constant, CodeType) else ()


@functools.lru_cache(maxsize=1024)
def _globals_of(code: CodeType) -> list[str]:
    uses = (x for x in dis.get_instructions(code) if "GLOBAL" in x.opname or "IMPORT" in x.opname)
    return [*dict.fromkeys(x.argval if "GLOBAL" in x.opname else "__import__" for x in uses)]


def _is_pure(module: object) -> bool:
    """Whether what its functions return depends on their arguments alone."""
    return str(module).partition(".")[0] in (
        "locust_bench",
        "math",
        "numpy",
        "itertools",
        "operator",
    )
