"""A synchronous run of the authors' own program."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from locust_bench.models.geometry import minimum_image
from locust_bench.validation.findings import Finding, close_to, skipped
from locust_bench.validation.subject import Subject


def authors_run(subject: Subject) -> Iterator[Finding]:
    record = json.loads(Path(__file__).with_name("strombom-authors.json").read_bytes())
    (_, start), *later = record["steps"].items()
    run = subject.simulate(state=start, params=record["params"])
    for step, theirs in later:
        name = f"authors' state at step {step}"
        if "float32" in (subject.dtype, subject.eps_of) and int(step) > 1:
            yield skipped(name, "chaos amplifies float32's rounding")
            continue
        run.step(int(step) - run.current_step)
        ours = run.state()
        apart = minimum_image(ours["position"] - theirs["position"], run.params["box"])
        error = np.abs([apart, ours["heading"] - theirs["heading"]]).max()
        yield close_to(name, error, 0, max(1e-10, 40 * subject.eps), "authors' code")


EVIDENCE = [authors_run]
