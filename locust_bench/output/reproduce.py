"""Reproductions as the terminal shows them."""

from collections.abc import Iterator, Sequence

from locust_bench.output.terminal import paragraph, table
from locust_bench.validation.experiments.claims import DIFFERS, VERDICTS
from locust_bench.validation.experiments.reproducing import Reproduction, findings, verdict_counts


def reproduction_report(reproductions: Sequence[Reproduction]) -> str:
    sections = ["\n".join(_experiment(each)) for each in reproductions]
    totals = table(verdict_counts(reproductions), ["model", *VERDICTS], right=(1, 2, 3))
    return "\n\n".join([*sections, totals, *map(paragraph, findings(reproductions))])


def _experiment(done: Reproduction) -> Iterator[str]:
    experiment = done.experiment
    yield paragraph(f"{done.model} {experiment.name}: {experiment.title}")
    yield paragraph(f"FAILED to run: {done.error}" if done.error else experiment.scale)
    for claim in done.claims:
        verdict, why = claim.verdict(experiment.full)
        yield paragraph(
            f"{verdict.upper() if verdict == DIFFERS else verdict}: {claim.statement} "
            f"({claim.source})",
            2,
            4,
        )
        yield paragraph(
            f"published {claim.published}; accepted {claim.accepted}; ours {claim.measured}", 6
        )
        yield from (paragraph(each, 6, 8) for each in claim.under_other_readings)
        if why:
            yield paragraph(why, 6)
