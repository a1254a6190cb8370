"""A step of the authors' own program."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from locust_bench.validation.findings import Finding, close_to
from locust_bench.validation.subject import Subject


def authors_step(subject: Subject) -> Iterator[Finding]:
    record = json.loads(Path(__file__).with_name("vision-authors.json").read_bytes())
    ours = subject.after(1, state=record["before"], params=record["params"])
    # Their state is rounded to float32 at 20 body lengths out, and the estimates magnify that.
    tolerance = max(1e-12, 200 * subject.eps)
    for name, theirs in record["after"].items():
        error = np.abs(ours[name] - theirs).max() / np.abs(theirs).max()
        yield close_to(f"authors' {name}", error, 0, tolerance, "authors' code")


EVIDENCE = [authors_step]
