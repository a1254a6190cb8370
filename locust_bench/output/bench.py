"""The results of `bench` as the terminal shows them, ending in advice."""

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias

from locust_bench.backends import BACKENDS
from locust_bench.formatting import NOTED, times, with_prefix
from locust_bench.intervals import median
from locust_bench.models import MODELS
from locust_bench.output.terminal import paragraph, table
from locust_bench.output.validate import (
    OWN_GENERATOR,
    failures,
    footnotes,
    matrix,
    pass_counts,
    size_limits,
)
from locust_bench.system.machine import describe
from locust_bench.timing.bench import Result
from locust_bench.timing.lengths import LONG_CALL
from locust_bench.timing.ranking import NOISY_SPREAD, Standing, advised, crossovers, noisy, standing
from locust_bench.validation import Verdict
from locust_bench.validation.precision import MOST_ERROR, Loss

Contests: TypeAlias = Sequence[Sequence[Result]]
"""The results of each workload, with each model's workloads together."""


def bench_report(machine: dict[str, Any], verdicts: Sequence[Verdict], contests: Contests) -> str:
    sections = [
        paragraph(describe(machine)),
        "Validation checks, and seconds to compile or load the kernels",
        matrix(
            verdicts, lambda v: pass_counts(v) + (f", {v.compile_s:.1f} s" if v.compile_s else "")
        ),
        footnotes(verdicts),
        size_limits(verdicts),
        failures(verdicts),
        *(_model_table(model, group) for model, group in _by_model(contests)),
        _noise_warning(contests),
        _advice(contests),
    ]
    return "\n\n".join(filter(None, sections))


def advice_entries(contests: Contests) -> dict[str, Any]:
    """The advice, for JSON."""

    def who(result: Result) -> dict[str, Any]:
        return {name: getattr(result, name) for name in ("backend", "dtype", "threads", "notes")}

    advice, changes = [], []
    for model, group in _by_model(contests):
        for each in _standings(group):
            rivals = [
                who(x.result) | {"factor": x.factor.value, "tied": x.tied} for x in each.rivals
            ]
            size = {"n": each.winner.n, "replicates": each.winner.replicates}
            loss = {"float32_loss": each.winner.float32_loss}
            advice.append({"model": model, **size, **who(each.winner), **loss, "over": rivals})
        for change in crossovers(_standings(group)):
            changes.append(
                {
                    "model": model,
                    "n": change.n,
                    "below": who(change.below),
                    "above": who(change.above),
                }
            )
    return {"advice": advice, "crossovers": changes}


def _by_model(contests: Contests) -> list[tuple[str, Contests]]:
    """Batches stand apart from single swarms."""
    groups = itertools.groupby(contests, lambda x: (x[0].model, x[0].replicates))
    return [(model, list(group)) for (model, _), group in groups]


def _standings(contests: Contests) -> list[Standing]:
    return [found for contest in contests if (found := advised(contest))]


def _label(result: Result, contest: Sequence[Result]) -> str:
    several = len({each.threads for each in contest if each.backend == result.backend}) > 1
    threads = f" {result.threads}-thread" if several else ""
    return f"{result.backend} {result.dtype}{threads}{result.mark}"


def _model_table(model: str, contests: Contests) -> str:
    rows, notes = [], []
    for contest in contests:
        found = standing(contest)
        ranked = [(found.winner, "best")] if found else []
        ranked += [
            (x.result, "tie" if x.tied else times(x.factor.value))
            for x in (found.rivals if found else [])
        ]
        for result, behind in ranked:
            rate = median(result.samples)
            interval = f"{rate.low / rate.value - 1:+.0%} {rate.high / rate.value - 1:+.0%}"
            memory = result.device_memory_bytes or result.peak_memory_bytes
            used = "?" if result.cores_used is None else f"{result.cores_used:.1f}"
            rows.append(
                [
                    f"{result.n:,}",
                    result.backend + "*" * result.own_generator + result.mark,
                    result.dtype,
                    f"{used}/{result.threads}",
                    with_prefix(rate.value),
                    interval,
                    behind,
                    with_prefix(memory, "B") if memory else "unknown",
                ]
            )
        for result in (each for each in contest if each.status != "timed"):
            status = "FAILED" if result.status == "failed" else "skipped"
            name = result.backend + result.mark
            threads = f"-/{result.threads}"
            rows.append([f"{result.n:,}", name, result.dtype, threads, status, "", "", ""])
            notes.append(
                paragraph(f"{_label(result, contest)} at {result.n:,}: {result.reason}", hang=2)
            )
    notes += [*_how_timed(contests), *_how_validated(contests)]
    headers = ["N", "backend", "dtype", "cores", "rate", "95% CI", "slower", "memory"]
    first = contests[0][0]
    batch = f", in batches of {first.replicates:,}" * (first.replicates > 1)
    title = paragraph(f"{model}: agent-steps per second{batch}, {first.state}")
    return "\n".join([title, table(rows, headers, right=(0, 3, 4, 5, 6, 7)), *notes])


def _how_timed(contests: Contests) -> list[str]:
    notes, timed = [], [[x for x in contest if x.status == "timed"] for contest in contests]
    programs: dict[str, list[float]] = {}
    for contest in timed:
        lengths: dict[int, list[str]] = {}
        for x in sorted(contest, key=lambda x: -x.steps):
            lengths.setdefault(x.steps, []).append(_label(x, contest))
            if x.start_up_s:
                programs.setdefault(x.backend, []).append(x.start_up_s)
        if len(lengths) > 1:
            longest, *others = lengths
            shorter = " and ".join(f"{k:,} for {', '.join(lengths[k])}" for k in others)
            notes.append(f"At {contest[0].n:,}, a call was {longest:,} steps, but {shorter}.")
    for name, seconds in programs.items():
        span = " to ".join(dict.fromkeys(with_prefix(f(seconds), "s") for f in (min, max)))
        notes.append(f"{name} takes {span} to start and to pass its files. Rates leave that out.")
    short = [x for each in timed for x in each if x.backend not in BACKENDS and x.steps < LONG_CALL]
    if short:
        notes.append(
            f"Calls of {', '.join(dict.fromkeys(x.backend for x in short))} were as short as "
            f"{min(x.steps for x in short):,} steps, so work that is done less often may be "
            f"missed. To include it, add --steps {LONG_CALL} and a larger --budget."
        )
    return [paragraph(note, hang=2) for note in notes]


def _how_validated(contests: Contests) -> list[str]:
    samples, notes = [], []
    for contest in contests:
        timed = [result for result in contest if result.status == "timed"]
        fewest = min((x.agents_compared for x in timed if x.agents_compared), default=None)
        if fewest and fewest < (agents := contest[0].n * contest[0].replicates):
            samples.append(f"{fewest:,} of {agents:,}")
        notes += [
            f"{_label(x, contest)} at {x.n:,}: it leaves work until its state is read, so the "
            "time includes reading. Its synchronize() should wait for that work."
            for x in timed
            if x.includes_read
        ]
    if any(x.own_generator and x.status == "timed" for contest in contests for x in contest):
        notes.append(f"* {OWN_GENERATOR}")
    if any(x.mark for contest in contests for x in contest):
        notes.append(f"{NOTED} Its validation has notes, which are listed above.")
    if samples:
        notes.insert(0, f"Held to the reference on a sample: {' and '.join(samples)} agents.")
    return [paragraph(note, hang=2) for note in notes]


def _noise_warning(contests: Contests) -> str:
    results = [result for contest in contests for result in contest if result.samples]
    if not (count := len(noisy(results))):
        return ""
    return paragraph(
        f"Warning: the machine is noisy. {count} of {len(results)} intervals are wider than "
        f"±{NOISY_SPREAD:.0%}. Close other programs, or raise --samples."
    )


def _advice(contests: Contests) -> str:
    rows = [[contest[0].model, contest[0].size, *_choice(contest)] for contest in contests]
    notes, steady = [], []
    for model, group in _by_model(contests):
        standings = _standings(group)
        for change in crossovers(standings):
            below, above = (_label(each, group[0]) for each in (change.below, change.above))
            notes.append(f"{model}: {below} gives way to {above} near N = {change.n:,}.")
        if len(standings) > 1 and not crossovers(standings):
            steady.append(model)
        notes += _losses(model, group)
        note = MODELS[model].float32_note if model in MODELS else ""
        if note and any(x.winner.dtype == "float32" for x in standings):
            notes.append(f"{model}: {note}")
    if steady:
        notes.append(f"No clear change of winner between these sizes for {', '.join(steady)}.")
    advice = table(rows, ["model", "N", "use", "speed-up"], right=[1])
    return "\n".join(
        [*(paragraph(note, hang=2) for note in dict.fromkeys(notes)), "", "Advice", advice]
    ).lstrip()


def _losses(model: str, contests: Contests) -> list[str]:
    losses = {x.n: Loss(**x.float32_loss) for each in contests for x in each if x.float32_loss}
    if not losses:
        return []
    n, loss = max(losses.items(), key=lambda item: item[1].wrong)
    frozen = f", and does not change at all for {loss.frozen:.0%}" * (loss.frozen >= 0.005)
    return [
        f"Warning: a step of {model} does not survive float32, so use float64. At N = {n:,}, the "
        f"change in {loss.field} is off by over {MOST_ERROR:.0%} for {loss.wrong:.0%} of the "
        f"agents{frozen}."
    ]


def _choice(contest: Sequence[Result]) -> tuple[str, str]:
    """The winner, against the runner-up and against the best of any other backend."""
    if not (found := advised(contest)):
        return "nothing", "no backend was both valid and timed"
    if (winner := found.winner).float32_loss:
        return "float64", "no backend was timed in it"
    other_backends = [rival for rival in found.rivals if rival.result.backend != winner.backend]
    shown = found.rivals[:1] + [
        rival for rival in other_backends[:1] if rival is not found.rivals[0]
    ]
    phrases = []
    for rival in shown:
        name = _label(rival.result, contest).removeprefix(f"{winner.backend} ")
        phrases.append(f"ties with {name}" if rival.tied else f"{times(rival.factor.value)} {name}")
    phrases += ["float32 loses the step"] * any(x.float32_loss for x in contest)
    return _label(winner, contest), ", ".join(phrases) or "the only one timed"
