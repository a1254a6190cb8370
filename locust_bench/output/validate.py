"""Validation as the terminal shows it."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence

from locust_bench.output.coverage import coverage_sections
from locust_bench.output.formatting import passes
from locust_bench.output.terminal import number, paragraph, table
from locust_bench.validation import Check, Subject, Verdict

# Fixed widths keep the columns in line from one table to the next, and within 80.
_ROW = "{:4} {:<27} {:>9} {:>11} {:>9}  {}"
_BOUND = {"=": "", "<=": "≤ ", ">=": "≥ "}
OWN_GENERATOR = (
    "It has its own generator, so it is held to the reference with randomness off, and its random "
    "steps to their statistics."
)


def validation_report(verdicts: Sequence[Verdict], subjects: Sequence[Subject] = ()) -> str:
    counts = Counter(check.status for verdict in verdicts for check in verdict.checks)
    totals = f"{counts['pass']} passed, {counts['fail']} failed, {counts['skip']} skipped"
    # A missing compiler is repeated here, since the table above would only show fewer passes.
    missing = {
        x.detail
        for each in verdicts
        for x in each.checks
        if (x.status, x.source) == ("skip", "tools")
    }
    notes = "\n".join(paragraph(f"Not checked: {reason}", hang=2) for reason in sorted(missing))
    sections = [
        *map(_verdict_table, verdicts),
        *coverage_sections(subjects, verdicts),
        matrix(verdicts),
        failures(verdicts),
        notes,
        totals,
    ]
    return "\n\n".join(filter(None, sections))


def matrix(verdicts: Sequence[Verdict], cell: Callable[[Verdict], str] | None = None) -> str:
    """A row for each model and backend, and a column for each dtype."""
    dtypes = list(dict.fromkeys(verdict.dtype for verdict in verdicts))
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for each in verdicts:
        cells.setdefault((each.model, each.label), {})[each.dtype] = (cell or tally)(each)
    rows = [[*key, *(row.get(dtype, "") for dtype in dtypes)] for key, row in cells.items()]
    return table(rows, ["model", "backend", *dtypes])


def tally(verdict: Verdict) -> str:
    return passes(sum(check.status == "pass" for check in verdict.checks), len(verdict.failures))


def failures(verdicts: Sequence[Verdict]) -> str:
    lines = []
    for verdict in verdicts:
        for check in verdict.failures:
            figures = f"{number(check.measured, 8)} for {number(check.expected, 8)}"
            lines.append(
                paragraph(
                    f"FAIL {title_of(verdict)}, {check.name}: {check.detail or figures}", hang=5
                )
            )
    return "\n".join(lines)


def title_of(verdict: Verdict) -> str:
    return f"{verdict.model} on {verdict.label} {verdict.dtype}"


def _verdict_table(verdict: Verdict) -> str:
    lines = [title_of(verdict), "=" * len(title_of(verdict))]
    lines += [paragraph(OWN_GENERATOR)] * verdict.own_generator
    for kind, checks in itertools.groupby(verdict.checks, lambda check: check.kind):
        lines.append(f"{kind:<32} {'measured':>9} {'expected':>11} {'tolerance':>9}  source")
        lines += map(_row, checks)
    return "\n".join(lines)


def _row(check: Check) -> str:
    if check.status == "skip":
        return paragraph(f"skip {check.name}: {check.detail}", hang=5)
    status = "FAIL" if check.status == "fail" else "pass"
    measured, expected = (
        number(value, 2 if value and abs(value) < 1e-3 else 4)
        for value in (check.measured, check.expected)
    )
    row = _ROW.format(
        status,
        check.name,
        measured,
        _BOUND[check.relation] + expected,
        number(check.tolerance, 2),
        check.source,
    )
    note = f"on a sample of {check.sample:,} agents" if check.sample else ""
    note = check.detail if check.status == "fail" else note
    return f"{row}\n{paragraph(note, 5)}" if note else row
