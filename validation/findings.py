"""What a check reports. Every comparison here is written so that NaN fails it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, SupportsFloat, TypeAlias

from locust_bench.backends import EMULATION_INSTALL
from locust_bench.engine import labelled
from locust_bench.models.parameters import Value
from locust_bench.output.formatting import printable

Status: TypeAlias = Literal["pass", "fail", "skip"]
KINDS = ("compiled", "lockstep", "analytic", "pinned", "statistical")
WORKLOAD = "workload"
"""The kind of the checks of a row of `bench`, or of a user's own case."""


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

    @property
    def explanation(self) -> str:
        expected = f"{self.relation} {self.expected} ± {self.tolerance}"
        figures = f"measured {self.measured}, expected {expected}. " * (self.measured is not None)
        return printable(f"{figures}{self.detail}".strip())


@dataclass(frozen=True, kw_only=True)
class Check(Finding):
    """A finding, with what it is about."""

    kind: str
    model: str
    backend: str
    dtype: str
    emulated: bool
    own_generator: bool = False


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

    @property
    def label(self) -> str:
        return labelled(self.backend, self.emulated)

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.status == "fail"]

    @property
    def validated(self) -> bool:
        return not self.failures and any(check.status == "pass" for check in self.checks)


def status_of(passed: object) -> Status:
    return "pass" if passed else "fail"


def close_to(
    name: str, measured: SupportsFloat, expected: SupportsFloat, tolerance: float, source: str
) -> Finding:
    value, target = float(measured), float(expected)
    return Finding(
        name, status_of(abs(value - target) <= tolerance), source, value, target, tolerance
    )


def at_most(
    name: str, measured: SupportsFloat, limit: SupportsFloat, tolerance: float, source: str
) -> Finding:
    value, bound = float(measured), float(limit)
    return Finding(
        name, status_of(value <= bound + tolerance), source, value, bound, tolerance, "<="
    )


def at_least(
    name: str, measured: SupportsFloat, limit: SupportsFloat, tolerance: float, source: str
) -> Finding:
    value, bound = float(measured), float(limit)
    return Finding(
        name, status_of(value >= bound - tolerance), source, value, bound, tolerance, ">="
    )


def skipped(name: str, reason: str) -> Finding:
    return Finding(name, "skip", "", detail=reason)


def crash(name: str, error: Exception) -> Finding:
    message = " ".join(str(error).split())[:300]
    return Finding(name, "fail", "no exceptions", detail=f"{type(error).__name__}: {message}")


def first_failure(findings: Sequence[Finding]) -> Finding:
    """Or else the last, to stand for them all."""
    return next((finding for finding in findings if finding.status == "fail"), findings[-1])


def tool_missing(name: str, reason: ImportError) -> Finding:
    """A skip at a desk. On a CI runner, where nobody would read it, a failure."""
    on_ci = os.environ.get("CI", "").lower() in ("true", "1")
    detail = f"{reason}. Try: {EMULATION_INSTALL}"
    return Finding(name, "fail" if on_ci else "skip", "tools", detail=detail)
