"""From experiments to tasks, and from finished tasks to verdicts."""

import importlib.util
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from locust_bench.errors import InputError, unknown
from locust_bench.models import MODELS
from locust_bench.registry import find_model
from locust_bench.sweeps.jobs import Method, Task, tasks_of
from locust_bench.sweeps.store import Store
from locust_bench.validation.experiments.claims import VERDICTS, Claim
from locust_bench.validation.experiments.experiment import Experiment, Found, ResultTable
from locust_bench.validation.target import LEVELS


@dataclass(frozen=True)
class Reproduction:
    model: str
    experiment: Experiment
    found: Found
    claims: list[Claim]
    seconds: dict[Any, float]
    threads: dict[Any, int]
    """For each job."""
    error: str = ""
    findings: Sequence[str] = ()
    evidence: Sequence[str | ResultTable] = ()


@dataclass(frozen=True)
class Plan:
    model: str
    experiment: Experiment
    tasks: dict[Any, list[Task]]

    @property
    def all_tasks(self) -> list[Task]:
        return [task for tasks in self.tasks.values() for task in tasks]

    def conclude(self, store: Store) -> Reproduction:
        outcomes = {
            key: [store.outcome(task) for task in tasks] for key, tasks in self.tasks.items()
        }
        if errors := [x.error for each in outcomes.values() for x in each if x.error]:
            return Reproduction(self.model, self.experiment, {}, [], {}, {}, errors[0])
        found = {
            key: {name: np.concatenate([x.results[name] for x in each]) for name in each[0].results}
            for key, each in outcomes.items()
        }
        seconds = {key: sum(x.seconds for x in each) for key, each in outcomes.items()}
        threads = {key: each[0].threads for key, each in outcomes.items()}
        with np.errstate(all="ignore"):  # what cannot be measured is NaN, which differs
            claims = list(self.experiment.claims(found))
            notes = list(self.experiment.findings(found)), list(self.experiment.evidence(found))
        return Reproduction(
            self.model, self.experiment, found, claims, seconds, threads, "", *notes
        )


def experiments_of(model: str) -> Sequence[type[Experiment]]:
    """A model with a paper to reproduce has a module here, under its own name."""
    has_some = model in MODELS and importlib.util.find_spec(f"{__package__}.{model}")
    return importlib.import_module(f"{__package__}.{model}").EXPERIMENTS if has_some else ()


def plans(
    models: Sequence[str], level: str, only: Sequence[str], in_full: Sequence[str], method: Method
) -> list[Plan]:
    """`only` and `in_full` name experiments or models."""
    if level not in LEVELS:
        raise unknown("there is no level", level, LEVELS)
    for name in models:
        if not experiments_of((found := find_model(name)).name):
            what = "your own" if found.stamp else "a baseline"
            raise InputError(
                f"{found.name} is {what}, with no paper's experiments here. See: locust-bench "
                f"validate {found.name}"
            )
    listed = [
        (model, each) for model in dict.fromkeys(models or MODELS) for each in experiments_of(model)
    ]
    names = list(dict.fromkeys(name for model, each in listed for name in (model, each.name)))
    for name in (name for name in (*only, *in_full) if name not in names):
        raise unknown("there is no experiment", name, names)
    chosen = []
    for model, kind in listed:
        if not only or {model, kind.name} & set(only):
            experiment = kind(level == "full" or bool({model, kind.name} & set(in_full)))
            tasks = {key: list(tasks_of(job, method)) for key, job in experiment.jobs().items()}
            chosen.append(Plan(model, experiment, tasks))
    return chosen


def claim_entries(reproductions: Sequence[Reproduction]) -> list[dict[str, Any]]:
    entries = []
    for each in reproductions:
        for claim in each.claims:
            verdict, why = claim.verdict(each.experiment.full)
            entries.append(
                {
                    "model": each.model,
                    "experiment": each.experiment.name,
                    "scale": each.experiment.scale,
                    "source": claim.source,
                    "claim": claim.statement,
                    "published": claim.published,
                    "accepted": [claim.low, claim.high],
                    "ours": claim.ours.value,
                    "interval": [claim.ours.low, claim.ours.high],
                    "verdict": verdict,
                    "why": why,
                    "readings": [
                        {"name": name, "ours": x.value, "interval": [x.low, x.high]}
                        for name, x in claim.readings.items()
                    ],
                    "supports": claim.supports,
                }
            )
    return entries


def verdict_counts(reproductions: Sequence[Reproduction]) -> list[list[str]]:
    """A row for each model, with its count of each verdict."""
    counts: dict[str, Counter[str]] = {each.model: Counter() for each in reproductions}
    for entry in claim_entries(reproductions):
        counts[entry["model"]][entry["verdict"]] += 1
    return [[model, *(str(x[verdict]) for verdict in VERDICTS)] for model, x in counts.items()]


def findings(reproductions: Sequence[Reproduction]) -> list[str]:
    return [finding for each in reproductions for finding in each.findings]
