"""The ranges that a validation covered, for the terminal and for JSON."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from locust_bench.engine import Setup
from locust_bench.formatting import number
from locust_bench.models.parameters import Value
from locust_bench.output.terminal import paragraph
from locust_bench.validation import ValidationTarget, Verdict
from locust_bench.validation.findings import Coverage

_GLUE = "~"
"""Stands for a space at which a line must not break."""


def coverage_sections(
    subjects: Sequence[ValidationTarget], verdicts: Sequence[Verdict]
) -> list[str]:
    """Backends that were tried alike share a section."""
    alike: dict[tuple[str, str], dict[str, None]] = {}
    for verdict in verdicts:
        if verdict.coverage:
            ranges = _ranges(verdict.coverage, verdict.own_generator)
            alike.setdefault((verdict.model, ranges), {})[verdict.label] = None
    sections = [
        paragraph(f"Covered for {model} on {', '.join(labels)}:") + f"\n{ranges}"
        for (model, ranges), labels in alike.items()
    ]
    own = dict.fromkeys(_own_case(*each) for target in subjects for each in target.workloads)
    return [*sections, "\n".join(own)]


def coverage_entries(
    subjects: Sequence[ValidationTarget], verdicts: Sequence[Verdict]
) -> dict[str, Any]:
    return {
        "coverage": [_who(x) | dataclasses.asdict(x.coverage) for x in verdicts if x.coverage],
        "workloads": [
            _who(verdict)
            | {"n": setup.n, "replicates": len(setup.replicates), "threads": setup.threads}
            | {"steps": steps, "params": dataclasses.asdict(setup.params)}
            for target, verdict in zip(subjects, verdicts, strict=True)
            for setup, steps in target.workloads
        ],
    }


def _who(verdict: Verdict) -> dict[str, Any]:
    return {name: getattr(verdict, name) for name in ("model", "backend", "dtype", "emulated")}


def _ranges(covered: Coverage, own_generator: bool) -> str:
    sizes = [
        _counted(covered.agents, "agent"),
        _counted(covered.neighbours, "neighbour"),
        _counted(covered.replicates, "replicate"),
        _counted(covered.threads, "thread"),
        _counted(covered.steps_in_a_call, "step") + " in a call",
        f"step number {covered.step_number:,}",
        f"replicate number {covered.replicate_number:,}",
    ]
    spans = [f"{name} {_span(values)}" for name, values in covered.parameters.items()]
    title = "Parameters, in the steps with randomness off:" if own_generator else "Parameters:"
    lines = [_listed("Up to", sizes), _listed(title, spans)]
    if covered.idle_parameters:
        lines.append(_listed("Made no difference to a step:", covered.idle_parameters))
    return "\n".join(lines)


def _own_case(setup: Setup, steps: int) -> str:
    sizes = [
        _counted(setup.n, "agent"),
        _counted(len(setup.replicates), "replicate"),
        _counted(setup.threads, "thread"),
        _counted(steps, "step") + " in a call",
    ]
    values = [f"{name}={number(value)}" for name, value in vars(setup.params).items()]
    return _listed(f"Your case of {setup.model.name}:", sizes + values, indent=0)


def _span(values: Sequence[Value]) -> str:
    if isinstance(values[0], str | bool):
        return "/".join(map(number, values))
    return " to ".join(dict.fromkeys(number(float(value), 3) for value in values))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(title: str, items: Sequence[str], indent: int = 2) -> str:
    text = f"{title} {', '.join(item.replace(' ', _GLUE) for item in items)}."
    return paragraph(text, indent, hang=2).replace(_GLUE, " ")
