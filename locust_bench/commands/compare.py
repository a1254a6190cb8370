"""Did anything get slower between two results of `bench`?"""

from typing import Any

from locust_bench.commands.arguments import destination
from locust_bench.commands.result import Result, saved
from locust_bench.errors import InputError
from locust_bench.output.compare import comparison_document, comparison_report
from locust_bench.storage.files import File, as_path
from locust_bench.timing import THRESHOLD_PERCENT, regressions
from locust_bench.timing.judge import share_of
from locust_bench.timing.records import Record
from locust_bench.timing.regressions import Comparison
from locust_bench.timing.stored import read_bench, record_of


def compare(
    old: File | Result,
    new: File | Result,
    *,
    threshold: float = THRESHOLD_PERCENT,
    raw: bool = False,
    json: File | None = None,
) -> Result:
    """Say whether anything got slower between two results of :func:`bench`.

    Args:
        old: The JSON file of the earlier result. In Python, also the result itself. One that was
            measured without ``json`` came from a single process, and can show only large changes.
        new: The later one.
        threshold: The least slowdown that counts, in percent.
        raw: Whether to judge the times as the clock gave them, without correcting for changes in
            the machine's own speed.
        json: A file for the result.

    Returns:
        ``regressed`` is the verdict, and ``changes`` has a row for each benchmark.
    """
    records, share, json = (_record(old), _record(new)), share_of(threshold), destination(json)
    found = require_overlap(regressions.compare(*records, share, raw))
    return saved(comparison_result(found, threshold), json)


def require_overlap(found: Comparison) -> Comparison:
    if found.changes or found.counts or found.regressed:
        return found
    missing = (
        f", and {len(found.vanished)} vanished, such as {x[0]}" if (x := found.vanished) else ""
    )
    raise InputError(f"the two have no benchmark with enough samples in common{missing}")


def comparison_result(found: Comparison, percent: float, title: str = "", **more: Any) -> Result:
    content = comparison_document(found, percent) | more
    return Result(content, comparison_report(found, percent, title), found.regressed)


def _record(source: File | Result) -> Record:
    if not isinstance(source, Result):
        return read_bench(as_path(source))
    if source.kind != "bench":
        raise InputError(f"compare takes results of bench, not of {source.kind}")
    return record_of(vars(source))
