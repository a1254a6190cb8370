"""Refusing rules that draw from Python's generators or change its variables.

Such a line would run once while the rules are recorded, and never in a compiled step.
"""

import functools
import random
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, TypeVar

import numpy as np

from locust_bench.rules.mistakes import KEEP_IN_A_FIELD, Place, RulesError
from locust_bench.rules.variables import Variable, Variables, state_of_generator

T = TypeVar("T")

_DRAWS = (
    "NumPy's and Python's random numbers cannot be recorded, and all agents would share one. Take "
    "them from update's own argument, as in random.uniform()."
)
GLOBAL_GENERATORS = [state_of_generator("", each) for each in (np.random, random)]


def without_side_effects(work: Callable[[], T], variables: Variables) -> T:
    """The work has been done once since `variables` were taken, which shows what to watch."""
    generators = [each for each in variables.watched if each.is_random]
    watched = [*GLOBAL_GENERATORS, *generators, *variables.changes()]
    result, fault = _traced(work, watched, variables)
    # Another thread may be drawing too, but hardly at the same line three times running.
    if fault and all(_traced(work, watched, variables)[1] == fault for _ in range(2)):
        raise RulesError(fault)
    return result


def _traced(work: Callable[[], T], watched: list[Variable], variables: Variables) -> tuple[T, str]:
    """Also returns what is wrong with the first of the user's lines that has an effect."""
    before, fault = [each.take() for each in watched], ""
    running: list[Place] = []

    def on_call(frame: FrameType, _event: str, _value: Any) -> Any:
        nonlocal fault
        if running and not fault and _takes_entropy(frame):
            fault = running[-1].says(_DRAWS)
        if fault or not is_users(frame.f_globals.get("__name__")):
            return None
        look()
        running.append(Place(frame.f_code.co_filename, frame.f_lineno))
        return on_line

    def on_line(frame: FrameType, event: str, _value: Any) -> Any:
        look()
        running[-1:] = [] if event == "return" else [Place(running[-1].file, frame.f_lineno)]
        return on_line

    def look() -> None:
        nonlocal fault
        for variable, old in zip(watched, before, strict=True) if running and not fault else ():
            if variable.take() != old:
                change = f"a change to {variable.name} {KEEP_IN_A_FIELD}"
                fault = running[-1].says(_DRAWS if variable.is_random else change)
                break

    is_users, previous = functools.cache(variables.is_users), sys.gettrace()
    sys.settrace(on_call)
    try:
        return work(), fault
    finally:
        sys.settrace(previous)


def _takes_entropy(frame: FrameType) -> bool:
    """As a generator does that is made with no seed."""
    if frame.f_globals.get("__name__") != "random":
        return False
    is_unseeded = frame.f_code.co_name == "seed" and frame.f_locals.get("a") is None
    return is_unseeded or isinstance(frame.f_locals.get("self"), random.SystemRandom)
