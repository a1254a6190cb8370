"""What is particular to validating a program, each start of which may take a second."""

import dataclasses
import math
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from locust_bench.arrays import Indices
from locust_bench.backends import REFERENCE, find_backend
from locust_bench.engine import Backend, Engine, Setup
from locust_bench.errors import TooLargeError
from locust_bench.formatting import duration
from locust_bench.models import Model
from locust_bench.models.parameters import declared
from locust_bench.notes import say
from locust_bench.programs.backend import program_of
from locust_bench.programs.program import Program
from locust_bench.runs.setup import MOST
from locust_bench.validation.findings import Check
from locust_bench.validation.lockstep.capacity import capacity_of
from locust_bench.validation.lockstep.random_parameters import random_parameters
from locust_bench.validation.target import Evidence, ValidationTarget, is_random

MOST_SECONDS_OF_STARTS = 30.0
"""For one of a model's own checks, at the quick level."""
_A_QUICK_START, _A_LARGE_SWARM = 0.01, 250
_FEWEST_DIGITS = {"float32": 9, "float64": 15}
_NO_SEED = "is not given {seed}, and each run of it needs new random numbers."


def check_starts(target: ValidationTarget, evidence: Evidence) -> None:
    """Refuses a check of so many small runs that starting them would take too long."""
    program = program_of(target.backend)
    if program and target.level != "full" and program.start_up.wall > _A_QUICK_START:
        counter = _Counter(capacity_of(target).agents(MOST))
        with suppress(Exception):  # the check itself will say why
            deque(evidence(dataclasses.replace(target, backend=counter)), maxlen=0)
        rounds = sum(math.ceil(rows / program.at_once()) for rows in counter.calls)
        if (seconds := rounds * program.start_up.wall) > MOST_SECONDS_OF_STARTS:
            raise TooLargeError(
                f"it would start the program {sum(counter.calls):,} times, which takes about "
                f"{duration(seconds)}. --level full makes it"
            )


class _Counter(Backend):
    """The reference, called as a program would be. It notes the replicates of each small call."""

    own_generator = is_a_program = True

    def __init__(self, largest_n: int) -> None:
        self.largest_n = largest_n
        self.calls: list[int] = []

    def supports(self, model: Model[Any]) -> bool:
        return True

    def engine(self, setup: Setup) -> Engine:
        engine = find_backend(REFERENCE).engine(setup)
        advance = engine.advance

        def counted(first_step: int, steps: int, rows: Indices) -> None:
            self.calls += [len(rows)] * (setup.n < _A_LARGE_SWARM)
            advance(first_step, steps, rows)

        vars(engine)["advance"] = counted
        return engine


def with_hints(target: ValidationTarget, checks: list[Check]) -> list[Check]:
    """A program's first fault also gets the likely causes that lie outside its steps."""
    program, first = program_of(target.backend), next((x for x in checks if x.is_fault), None)
    if not program or not first:
        return checks
    hints, failed = [], {x.kind for x in checks if x.is_fault}
    if 0 < program.most_digits < _FEWEST_DIGITS[target.dtype]:
        hints.append(f'It writes at most {program.most_digits} digits. Write all, as "%.17g" does.')
    elif not any(x.n and x.status != "fail" for x in checks):
        hints.append("Every scene fails. Does it read and write the class's columns, in order?")
    if absent := _not_given(program, target.model, declared(target.model.parameters)):
        hints.append(f"Its command is not given {', '.join(absent)}, which validation varies.")
    if "seed" not in program.placeholders and "statistical" in failed:
        hints.append(f"Its command {_NO_SEED}")
    return [dataclasses.replace(x, cause=x.cause + hints) if x is first else x for x in checks]


def warn_of_what_it_is_not_given(backend: Backend, setups: Sequence[Setup]) -> None:
    """For commands that do not validate it."""
    if not (program := program_of(backend)):
        return
    model = setups[0].model
    usual = {n: vars(model.resolve(None, {}, n)) for n in {x.n for x in setups}}
    changed = {k: None for x in setups for k, v in vars(x.params).items() if v != usual[x.n][k]}
    for name in _not_given(program, model, changed):
        say(f"warning: {name} has no effect, since the command of {backend.name} lacks {{{name}}}.")
    if "seed" not in program.placeholders and any(map(is_random, setups)):
        say(f"warning: the command of {backend.name} {_NO_SEED}")


def _not_given(program: Program, model: Model[Any], names: Iterable[str]) -> list[str]:
    """Of those parameters, the ones that make a difference to a step."""
    absent = [name for name in names if name not in program.placeholders]
    return [name for name in absent if name not in random_parameters(model, 0).idle]
