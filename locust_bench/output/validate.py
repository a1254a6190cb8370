"""Validation as the terminal shows it."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence

from locust_bench.formatting import footnote, number, passes
from locust_bench.output.coverage import coverage_sections
from locust_bench.output.terminal import paragraph, table
from locust_bench.validation import Check, ValidationTarget, Verdict

# Fixed widths keep the columns in line from one table to the next, and within 80.
_ROW = "{:4} {:<27} {:>9} {:>11} {:>9}  {}"
_MOST_FAILURES = 3
_BOUND = {"=": "", "<=": "≤ ", ">=": "≥ "}
OWN_GENERATOR = (
    "It has its own generator, so it is held to the reference with randomness off, and its random "
    "steps to their statistics."
)


def validation_report(
    verdicts: Sequence[Verdict], subjects: Sequence[ValidationTarget] = ()
) -> str:
    counts = Counter(check.status for verdict in verdicts for check in verdict.checks)
    totals = f"{counts['pass']} passed, {counts['fail']} failed, {counts['skip']} skipped"
    totals += f", {counts['note']} with a note" * bool(counts["note"])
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
        footnotes(verdicts),
        size_limits(verdicts),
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
        cells.setdefault((each.model, each.label), {})[each.dtype] = (cell or pass_counts)(each)
    rows = [[*key, *(row.get(dtype, "") for dtype in dtypes)] for key, row in cells.items()]
    return table(rows, ["model", "backend", *dtypes])


def pass_counts(verdict: Verdict) -> str:
    counts = Counter(check.status for check in verdict.checks)
    return passes(counts["pass"], counts["fail"], counts["note"])


def footnotes(verdicts: Sequence[Verdict]) -> str:
    noted = (x for x in verdicts if x.validated and x.habits)
    return "\n".join(paragraph(footnote(title_of(x), x.habits), hang=2) for x in noted)


def size_limits(verdicts: Sequence[Verdict]) -> str:
    """For users' backends. The ranges that ours cover do not depend on the machine."""
    lines = []
    for verdict in verdicts:
        if verdict.limit and (n := verdict.largest_n):
            why = f"; {verdict.limit.reason}" if verdict.limit.agents == n else ""
            reached = paragraph(f"validated up to N = {n:,}{why}.", 2)
            lines += [paragraph(f"{title_of(verdict)} was"), reached]
    return "\n".join(lines)


def failures(verdicts: Sequence[Verdict]) -> str:
    """One fault fails many checks, so only a few are repeated, with any that has a cause."""
    lines = []
    for verdict in verdicts:
        failed = sorted(verdict.failures, key=lambda check: bool(check.habit))
        shown = [x for k, x in enumerate(failed) if k < _MOST_FAILURES or x.cause]
        for check in shown:
            text = f"FAIL {title_of(verdict)}, {check.name}: {check.explanation}"
            lines += [paragraph(text, hang=5), *(paragraph(x, 5, 2) for x in check.cause)]
        if others := [x.name for x in failed if not any(x is each for each in shown)]:
            lines.append(paragraph(f"It also fails: {'; '.join(dict.fromkeys(others))}.", 5, 2))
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
    status = "FAIL" if check.status == "fail" else check.status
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
    if check.status != "pass":
        note = f"It {check.habit}." if check.habit else check.explanation
    return f"{row}\n{paragraph(note, 5)}" if note else row
