"""History as the terminal shows it."""

import itertools
from collections.abc import Sequence
from typing import Any

from locust_bench.formatting import NOTED, count, footnote, with_prefix
from locust_bench.history.asv_results import COUNTS
from locust_bench.history.checkout import Commit
from locust_bench.history.recording import RecordSummary
from locust_bench.history.series import ENOUGH_POINTS, Series
from locust_bench.output.terminal import paragraph, table
from locust_bench.timing.judge import THRESHOLD

_BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 14


def history_report(series: Sequence[Series], metric: str) -> str:
    sections = []
    for machine, group in itertools.groupby(series, lambda each: each.machine):
        ours = list(group)
        rows = [
            [
                f"{each.benchmark}{NOTED * bool(each.habits)}",
                sparkline(each.values[-_MOST_BARS:]),
                _figure(each.values[-1], metric),
                ", ".join(f"{step.ratio - 1:+.0%} {step.commit.short}" for step in each.steps),
            ]
            for each in ours
        ]
        sections += [
            f"{machine}: {metric}\n"
            + table(rows, ["benchmark", "oldest first", "latest", "steps"], right=[2])
        ]
        steps = {(x.commit, x.after): x for each in ours for x in each.steps}.values()
        notes = [
            f"{x.commit.short} {x.commit.subject} (last recorded before: {x.after.short})"
            + (f". Versions changed too: {'; '.join(x.upgrades)}" if x.upgrades else "")
            for x in steps
        ]
        sections.append("\n".join(paragraph(note, hang=9) for note in notes))
        noted = {x.benchmark.subject: x.habits for x in ours if x.habits}
        sections.append("\n".join(paragraph(footnote(*each), hang=2) for each in noted.items()))
    if any(each.is_doubtful for each in series) and metric not in ("memory", *COUNTS):
        caution = (
            f"With one process a commit and under {ENOUGH_POINTS} commits, steps are often wrong."
        )
        sections.append(paragraph(caution))
    return "\n\n".join(filter(None, sections))


def _figure(value: float, metric: str) -> str:
    if metric in COUNTS:
        return count(value)
    return with_prefix(value, "B" if metric == "memory" else "s")


def summary_text(commit: Commit, summary: RecordSummary, rows_were_validated: bool) -> str:
    done = []
    if summary.recorded:
        done.append(f"recorded {summary.recorded} benchmark{'s' * (summary.recorded > 1)}")
        if not rows_were_validated:
            done.append("its validation is too old to check the runs that were timed")
    if summary.counted:
        done.append(
            f"recorded the GPU counts of {summary.counted} benchmark{'s' * (summary.counted > 1)}"
        )
    if summary.kept:
        done.append(f"{summary.kept} already recorded, and kept")
    lines = ["; ".join(done)] if done else []
    lines += [*(f"NOT recorded: {each}" for each in summary.problems), *summary.notes]
    first = paragraph(f"{commit.short} {lines[0]}", hang=11)
    return "\n".join([first, *(paragraph(line, indent=9, hang=2) for line in lines[1:])])


def sparkline(values: Sequence[float]) -> str:
    """The scale spans at least a few thresholds, so that noise does not look like a cliff."""
    low = min(values)
    span = max(max(values) - low, 4 * THRESHOLD * low)
    return "".join(_BARS[round((value - low) / span * (len(_BARS) - 1))] for value in values)


def series_entries(series: Sequence[Series]) -> list[dict[str, Any]]:
    return [
        {
            "machine": each.machine,
            **each.benchmark._asdict(),
            "commits": [commit.hash for commit in each.commits],
            "values": each.values,
            "notes": list(each.habits),
            "steps": [
                {
                    "commit": x.commit.hash,
                    "after": x.after.hash,
                    "ratio": x.ratio,
                    "upgrades": x.upgrades,
                }
                for x in each.steps
            ],
        }
        for each in series
    ]
