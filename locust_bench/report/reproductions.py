"""Reproductions as a page with figures."""

from collections.abc import Iterator, Sequence
from typing import Any

from locust_bench.formatting import duration
from locust_bench.models import MODELS
from locust_bench.pictures.canvas import new_figure, small_png
from locust_bench.report.pages import Block, Figure, Heading, Table
from locust_bench.system.machine import describe
from locust_bench.validation.experiments.claims import VERDICTS, Claim
from locust_bench.validation.experiments.reproducing import Reproduction, findings, verdict_counts

_RULE = (
    "Each claim accepts a range: the paper's own spread if it gives one, else a tenth of its "
    "figure, or our reading of its words. Ours is a mean with its 95% interval, or one run's "
    "value. A claim is reproduced if that lies inside the range, and differs if it lies outside. "
    "If it straddles an end, a quick run has too few runs to tell, and a full run differs. "
    "Where a paper can be read in several ways, the first reading gives the verdict, and the "
    "others stand beside it."
)
_SECONDS_WORTH_NAMING = 300


def report_blocks(
    reproductions: Sequence[Reproduction], content: dict[str, Any], command: str
) -> Iterator[Block]:
    yield Heading("The papers, reproduced", 1)
    yield Table(["Model", *VERDICTS], verdict_counts(reproductions))
    if found := findings(reproductions):
        yield Heading("Findings")
        yield from found
    yield Heading("Method")
    yield (
        f"Made by {command}, with {content['backend']} in {content['dtype']} and seed "
        f"{content['seed']}, on {describe(content['machine'])}."
    )
    yield _RULE
    for k, each in enumerate(reproductions):
        if not k or each.model != reproductions[k - 1].model:
            yield Heading(f"{each.model}: {MODELS[each.model].source}")
        yield Heading(each.experiment.title, 3)
        yield from [f"FAILED to run: {each.error}"] if each.error else _experiment(each)


def _experiment(done: Reproduction) -> Iterator[Block]:
    experiment = done.experiment
    yield f"{experiment.scale}. Time taken: {_time_taken(done)}."
    with new_figure(experiment.size) as figure:
        experiment.draw(done.found, figure)
        picture = small_png(figure)
    yield Figure(f"{done.model}-{experiment.name}", experiment.title, picture)
    yield experiment.caption
    headers = ["Claim", "Published", "Accepted", "Ours", "Verdict", "Other readings"]
    if not any(claim.readings for claim in done.claims):
        headers.pop()
    yield Table(headers, [_row(claim, experiment.full)[: len(headers)] for claim in done.claims])
    yield from (x if isinstance(x, str) else Table(*x) for x in done.evidence)


def _time_taken(done: Reproduction) -> str:
    parts = [duration(sum(done.seconds.values()))]
    for key, seconds in done.seconds.items():
        if seconds > _SECONDS_WORTH_NAMING and len(done.seconds) > 1:
            name, threads = key[0] if isinstance(key, tuple) else key, done.threads[key]
            parts.append(f"{name}, {duration(seconds)} on {threads} thread{'s' * (threads > 1)}")
    return "; ".join(parts)


def _row(claim: Claim, full: bool) -> list[str]:
    verdict, why = claim.verdict(full)
    return [
        f"{claim.statement} ({claim.source})",
        claim.published,
        claim.accepted,
        claim.measured,
        f"{verdict}. {why}" if why else verdict,
        "; ".join(claim.under_other_readings),
    ]
