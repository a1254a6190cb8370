"""The exact limits of polarization, for every model with headings."""

from collections.abc import Iterator

import numpy as np

from locust_bench.models.geometry import norm
from locust_bench.validation.findings import Finding, at_least, at_most, close_to
from locust_bench.validation.subject import Subject

_SOURCE = "definition"


def polarization_limits(subject: Subject) -> Iterator[Finding]:
    run, values, stretch = subject.simulate(n=30, replicates=4), [], []
    for _ in range(4):
        run.step(2)
        values.append(run.measure()["polarization"])
        stretch.append(abs(norm(run.state()["heading"]) - 1))
    yield close_to("headings keep length 1", np.max(stretch), 0, 8 * subject.eps, _SOURCE)
    yield at_least("least polarization", np.min(values), 0, 0, _SOURCE)
    yield at_most("greatest polarization", np.max(values), 1, 0, _SOURCE)

    identical = np.ones((30, *subject.model.fields["heading"].shape))
    opposed = identical * np.resize([1, -1], (30, 1))
    for name, heading, expected in (("identical", identical, 1), ("opposed", opposed, 0)):
        measured = subject.simulate(state={"heading": heading}).measure()["polarization"]
        yield close_to(f"{name} headings: φ", measured, expected, 4 * subject.eps, _SOURCE)
