"""The outcome of `check`, for the terminal and for JSON."""

import dataclasses
from typing import Any

import numpy as np

from locust_bench.errors import quoted
from locust_bench.formatting import number, printable
from locust_bench.output.terminal import paragraph
from locust_bench.trajectories import Trajectory
from locust_bench.validation.lockstep.comparison import show
from locust_bench.validation.trajectory import Report
from locust_bench.validation.trajectory.checking import Fit
from locust_bench.validation.trajectory.diagnosis import real_fault
from locust_bench.validation.trajectory.judging import Difference


def check_entries(trajectory: Trajectory, report: Report) -> dict[str, Any]:
    setup = report.setup
    return {
        "model": setup.model.name,
        **setup.model.stamp,
        "params": dataclasses.asdict(setup.params),
        "dtype": setup.dtype.name,
        "n": setup.n,
        "frames": _frames(trajectory),
        "passed": report.status == "pass",
        "whole_steps": report.whole_steps,
        "gaps_checked": report.gaps_checked,
        "largest_error": report.largest_error,
        "agent_steps_at_edge": report.agent_steps_at_edge,
        "rules": list(report.rules),
        "unchecked": [{"what": what, "gaps": count} for what, count in report.unchecked.items()],
        "difference": report.difference and _with_lists(report.difference),
        "lacks_chance": report.lacks_chance,
        "fits": [vars(fit) for fit in report.fits],
        "hints": report.hints,
        "read": list(trajectory.notes),
    }


def _with_lists(found: Difference) -> dict[str, Any]:
    return vars(found) | {name: np.atleast_1d(vars(found)[name]) for name in ("found", "expected")}


def why_undecided(trajectory: Trajectory, report: Report) -> str:
    if rule := report.unshown:
        instead = (
            f"Save more steps, with all their digits, and with {rule.needs}."
            if report.close_gaps
            else "Save consecutive steps, or run the program with its randomness off."
        )
        return (
            f"{quoted(trajectory.path)} cannot show whether the program is right. It would pass "
            f"even if {rule.without.description}, so {rule.name} was not checked. {instead}"
        )
    reasons = "; ".join(what for what in report.unchecked if what.startswith("frames"))
    return (
        f"nothing in {quoted(trajectory.path)} could be checked. It has {reasons}. Save "
        "consecutive steps, with more digits."
    )


def check_report(trajectory: Trajectory, report: Report) -> str:
    setup = report.setup
    title = (
        f"{_frames(trajectory):,} frames of {setup.n:,} agents, as {setup.model.name} in "
        f"{setup.dtype}"
    )
    used = " ".join(f"{name}={number(value, 10)}" for name, value in vars(setup.params).items())
    body = (
        _failure(report, len(trajectory.tracks) > 1)
        if report.status == "fail"
        else _success(report)
    )
    return "\n".join(
        [printable(str(trajectory.path)), paragraph(title, 2), paragraph(used, 2), "", *body]
    )


def _frames(trajectory: Trajectory) -> int:
    return sum(len(track.clock) for track in trajectory.tracks)


def _success(report: Report) -> list[str]:
    pairs = f"{report.gaps_checked:,} pair{'s' * (report.gaps_checked > 1)} of frames"
    if report.whole_steps:
        lines = [
            paragraph(
                f"PASS: {pairs}, each advanced on the reference. The largest difference is "
                f"{number(report.largest_error, 2)}, which rounding explains."
            )
        ]
        lines += [paragraph(f"Checked: {', '.join(report.rules)}.", hang=2)] * bool(report.rules)
    else:
        lines = [paragraph(f"PASS, as far as a random run can be checked. In {pairs}, these hold:")]
        lines += [paragraph(f"- {rule}", 2, 2) for rule in report.rules]
    if report.agent_steps_at_edge:
        lines.append(
            paragraph(
                "Excused, for a neighbour within rounding of an edge: "
                f"{report.agent_steps_at_edge:,} agent-steps."
            )
        )
    if report.unchecked:
        lines.append("Not checked:")
        lines += [
            paragraph(f"- {what} (pairs of frames: {count:,})", 2, 2)
            for what, count in report.unchecked.items()
        ]
    if not report.whole_steps:
        lines.append("For a whole check, run the program with its randomness off.")
    return lines


def _failure(report: Report, batched: bool) -> list[str]:
    if report.difference:
        lines = _difference(report.difference, report.setup.n, batched)
    else:
        lines = [
            paragraph("FAIL: these parameters make each step random, but the file's steps are not.")
        ]
    lines.append("")
    causes = [*(line for fit in report.fits for line in _fit(fit, report)), *report.hints]
    none = "No variant of the model that was tried fits. Are the parameters above the program's?"
    is_explained = report.fits or any(x.startswith("It seems") for x in report.hints)
    return lines + [paragraph(cause, hang=2) for cause in [none] * (not is_explained) + causes]


def _difference(found: Difference, n: int, batched: bool) -> list[str]:
    if found.chance is not None:
        odds = f"{1 / max(found.chance, 1e-9):,.0f}"
        return [
            paragraph(f"FAIL: {found.cause}.", hang=2),
            paragraph(
                f"This breaks {found.rule}. Chance would do that less than once in {odds}.", 2
            ),
        ]
    where = [f"replicate {found.replicate}"] * batched + [f"step {found.step:,}"]
    where += [f"agent {found.agent}", found.field] * (found.agent is not None)
    values = np.array([found.found, found.expected], float)
    digits = next((d for d in range(9, 18) if show(values[0], d) != show(values[1], d)), 17)
    in_file, expected = (show(each, min(digits + 1, 17) if digits > 9 else 9) for each in values)
    if found.rule:
        details = [
            f"This breaks {found.rule}: {found.what} is {in_file}, and at most {expected} is "
            "possible."
        ]
    else:
        details = [
            f"file {in_file}",
            f"reference {expected}",
            f"tolerance {number(found.tolerance, 2)}",
        ]
    if found.cause:
        details.append(f"{found.cause.capitalize()}.")
    if found.agent is not None:
        details.append(f"Agents that differ at this step: {found.agents_differing:,} of {n:,}.")
    return [f"FAIL at {', '.join(where)}", *(paragraph(line, 2) for line in details)]


def _fit(fit: Fit, report: Report) -> list[str]:
    flags = [f"--set {name}={number(value, 10)}" for name, value in fit.params.items()]
    flags += [f"--dtype {fit.dtype}"] * (fit.dtype != report.setup.dtype.name)
    flags += [f"--every {fit.every}"] * bool(fit.every)
    verb = (
        "The file fits"
        if fit.whole_steps
        else "As far as a random run can be checked, the file fits"
    )
    condition = f" if {fit.description}" if fit.description else ""
    fits = f"{verb}{condition}" + (f": {' '.join(flags)}" if flags else ".")
    return [fits, *filter(None, [real_fault(fit).strip()])]
