"""What a check reports. Every comparison here is written so that NaN fails it."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, SupportsFloat, TypeAlias

from locust_bench.backends import EMULATION_INSTALL
from locust_bench.engine import labelled
from locust_bench.errors import ProgramError, TooLargeError, is_out_of_memory
from locust_bench.extending.plugins import place_of, users_files
from locust_bench.formatting import printable
from locust_bench.models.parameters import Value

Status: TypeAlias = Literal["pass", "note", "fail", "skip"]
KINDS = ("compiled", "lockstep", "analytic", "pinned", "statistical")
WORKLOAD = "workload"
"""The kind of the checks of a row of `bench`, or of a user's own case."""
CRASH = "no exceptions"
"""The source of a check that ended in one."""
_BOUNDS = {"=": "", "<=": "at most ", ">=": "at least "}


@dataclass(frozen=True)
class Finding:
    name: str
    status: Status
    source: str
    measured: float | None = None
    expected: float | None = None
    tolerance: float | None = None
    relation: Literal["=", "<=", ">="] = "="
    """How `measured` must stand to `expected`, give or take `tolerance`."""
    detail: str = ""
    false_alarm_rate: float | None = None
    """For a statistical check: how often a backend whose true mean is `expected` would fail."""
    sample: int | None = None
    """For a lockstep check of only some of the agents: how many."""
    n: int | None = field(default=None, repr=False)
    """For a lockstep check: the largest swarm in it."""
    habit: str = field(default="", repr=False)
    """If it differs from the reference in a convention and not in the model: which one."""
    cause: list[str] = field(default_factory=list, repr=False)
    """For a backend's first failure of its kind: what the diagnosis found, in sentences."""
    exhibit: Any = field(default=None, repr=False, compare=False)
    """The steps that failed, kept until they have been diagnosed."""

    @property
    def is_fault(self) -> bool:
        return self.status == "fail" and not self.habit

    @property
    def explanation(self) -> str:
        is_sample = self.false_alarm_rate is not None and bool(self.tolerance)
        parts = [self._figures * (is_sample or not self.detail), self.detail]
        text = "; ".join(filter(None, parts))
        return printable(f"it {self.habit} ({text})" if self.habit else text)

    @property
    def _figures(self) -> str:
        if self.measured is None or self.expected is None:
            return ""
        values = self.measured, self.expected
        digits = next((k for k in range(4, 17) if len({f"{x:.{k}g}" for x in values}) > 1), 17)
        measured, expected = (f"{x:.{digits}g}" for x in values)
        margin = f", give or take {self.tolerance:.2g}" if self.tolerance else ""
        return f"measured {measured}, but it should be {_BOUNDS[self.relation]}{expected}{margin}"


@dataclass(frozen=True, kw_only=True)
class Check(Finding):
    """A finding, with what it is about."""

    kind: str
    model: str
    backend: str
    dtype: str
    emulated: bool
    own_generator: bool = False

    @property
    def entry(self) -> dict[str, Any]:
        """For JSON."""
        return {name: value for name, value in vars(self).items() if name != "exhibit"}


@dataclass(frozen=True)
class SizeLimit:
    """How large a swarm a user's backend may be given."""

    agents: float
    reason: str = ""
    """Why not more, as a clause."""
    bytes_at: tuple[int, float] = (1, 0)
    """The largest swarm that was measured, and the memory that its step took."""
    power: float = 1
    """Of N, by which that memory grows."""

    def bytes_for(self, n: int) -> float:
        return self.bytes_at[1] * (n / self.bytes_at[0]) ** self.power


@dataclass(frozen=True)
class Coverage:
    """The most that was tried of each thing, though not all at once."""

    agents: int
    neighbours: int
    replicates: int
    replicate_number: int
    step_number: int
    steps_in_a_call: int
    threads: int
    parameters: dict[str, list[Value]]
    """The least and the greatest value, or every choice."""
    idle_parameters: list[str]
    """Those that make no difference to a step, so that lockstep says nothing about them."""


@dataclass(frozen=True)
class Verdict:
    """All the checks of one model on one backend in one dtype."""

    model: str
    backend: str
    dtype: str
    checks: list[Check]
    compile_s: float | None
    """The first step in a process: compiling the kernels, or loading them from the cache."""
    emulated: bool = False
    coverage: Coverage | None = None
    """If it passed, and is not the reference."""
    own_generator: bool = False
    limit: SizeLimit | None = None

    @property
    def label(self) -> str:
        return labelled(self.backend, self.emulated)

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.status == "fail"]

    @property
    def habits(self) -> list[str]:
        """Those that it has notes for."""
        return list(dict.fromkeys(x.habit for x in self.checks if x.status == "note"))

    @property
    def largest_n(self) -> int | None:
        """The largest swarm whose step was found to be the reference's."""
        held = (x.n for x in self.checks if x.n and x.status in ("pass", "note"))
        return max(held, default=None) if self.validated else None

    @property
    def validated(self) -> bool:
        return not self.failures and any(check.status == "pass" for check in self.checks)


def status_of(passed: object) -> Status:
    return "pass" if passed else "fail"


def close_to(
    name: str, measured: SupportsFloat, expected: SupportsFloat, tolerance: float, source: str
) -> Finding:
    value, target = float(measured), float(expected)
    passed = abs(value - target) <= tolerance
    return Finding(name, status_of(passed), source, value, target, tolerance)


def at_most(
    name: str, measured: SupportsFloat, limit: SupportsFloat, tolerance: float, source: str
) -> Finding:
    value, bound = float(measured), float(limit)
    passed = value <= bound + tolerance
    return Finding(name, status_of(passed), source, value, bound, tolerance, "<=")


def at_least(
    name: str, measured: SupportsFloat, limit: SupportsFloat, tolerance: float, source: str
) -> Finding:
    value, bound = float(measured), float(limit)
    passed = value >= bound - tolerance
    return Finding(name, status_of(passed), source, value, bound, tolerance, ">=")


def skipped(name: str, reason: str) -> Finding:
    return Finding(name, "skip", "", detail=reason)


def crash(name: str, error: Exception) -> Finding:
    """A failure, unless the backend was only asked for too much."""
    if isinstance(error, TooLargeError):
        return skipped(name, str(error))
    if is_out_of_memory(error):
        return skipped(name, f"it ran out of memory ({described(error)})")
    return Finding(name, "fail", CRASH, detail=described(error))


def described(error: Exception) -> str:
    """With the user's file and line, if it came from their code."""
    if isinstance(error, ProgramError):
        return str(error)
    text = place_of(error, users_files(error)) or f"{type(error).__name__}: {error}"
    return " ".join(text.split())[:340]


def by_habit(finding: Finding, habit: str, when: object = True) -> Finding:
    """A failure is put down to that habit, `when` nothing else can explain it."""
    is_habit = when and finding.status == "fail"
    return dataclasses.replace(finding, habit=habit) if is_habit else finding


def settled(finding: Finding, strict: bool) -> Finding:
    is_note = finding.status == "fail" and finding.habit and not strict
    return dataclasses.replace(finding, status="note", exhibit=None) if is_note else finding


def first_failure(findings: Sequence[Finding]) -> Finding:
    """Or else the first that shows a habit, or else the last, to stand for them all."""
    return min(findings, key=lambda x: (not x.is_fault, not x.habit, x is not findings[-1]))


def tool_missing(name: str, reason: ImportError) -> Finding:
    """A skip at a desk. On a CI runner, where nobody would read it, a failure."""
    on_ci = os.environ.get("CI", "").lower() in ("true", "1")
    detail = f"{reason}. Try: {EMULATION_INSTALL}"
    return Finding(name, "fail" if on_ci else "skip", "tools", detail=detail)
