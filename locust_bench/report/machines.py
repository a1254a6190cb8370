"""Results from several machines, side by side."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from locust_bench.formatting import with_prefix
from locust_bench.intervals import median
from locust_bench.report.pages import Block, Heading, Table
from locust_bench.timing.bench import Result

Work: TypeAlias = frozenset[tuple[str, str]]
"""What two rows of one model and size must share to be compared: names, and their values."""
_Row: TypeAlias = dict[str, list[Result]]


def labels_of(paths: Sequence[Path]) -> dict[Path, str]:
    """A result holds no host name, and two machines may be alike, so each goes by its file."""
    for depth in range(1, max(len(x.parts) for x in paths) + 1):
        labels = {path: Path(*path.parts[-depth:]).as_posix() for path in paths}
        if len(set(labels.values())) == len(labels):
            break
    return labels


def work_of(row: Mapping[str, Any], content: Mapping[str, Any]) -> Work:
    start = {name: row.get(name) for name in ("after", "init", "init_digest")}
    start["rules"] = content.get("rules_digests", {}).get(row["model"])
    given = [*row["params"].items(), ("seed", row["seed"]), *(x for x in start.items() if x[1])]
    return frozenset((name, str(value)) for name, value in given)


def side_by_side(columns: Mapping[str, Sequence[tuple[Result, Work]]]) -> Iterator[Block]:
    cells: dict[tuple[str, int, int], dict[Work, dict[tuple[str, str], _Row]]] = {}
    for header, results in columns.items():
        for x, work in results:
            own = cells.setdefault((x.model, x.n, x.replicates), {}).setdefault(work, {})
            own.setdefault((x.backend, x.dtype), {}).setdefault(header, []).append(x)
    rows = []
    for _, works in sorted(cells.items()):
        for work, backends in works.items():
            differences = sorted(work - frozenset.intersection(*works))
            label = ", ".join(f"{name} = {value}" for name, value in differences)
            for who, found in sorted(backends.items()):
                first, *others = (x for each in found.values() for x in each)
                steps_differ = any(x.steps != first.steps for x in others)
                rates = [
                    "; ".join(_rate(x, steps_differ) for x in found.get(k, [])) for k in columns
                ]
                rows.append([first.model, first.size, *who, *rates, label])
    headers = ["Model", "N", "Backend", "dtype", *columns, "Workload"]
    yield Heading("Side by side")
    yield "Median agent-steps per second, with the 95% interval. A blank was not measured."
    if any(row[-1] for row in rows):
        yield "Other parameters or another start get rows of their own, as the last column says."
    else:
        headers.pop()
    yield Table(headers, [row[: len(headers)] for row in rows])


def rate_with_interval(result: Result) -> str:
    rate = median(result.samples)
    return f"{with_prefix(rate.value)} ({with_prefix(rate.low)} to {with_prefix(rate.high)})"


def _rate(result: Result, with_steps: bool) -> str:
    if not (result.validated and result.samples):
        return "skipped" if result.validated else "FAILED"
    threads = f", {result.threads} threads" * (result.threads > 1)
    steps = f", {result.steps} steps a call" * with_steps
    return f"{rate_with_interval(result)}{result.mark}{threads}{steps}"
