"""Exact results that several models share."""

from collections.abc import Iterator

import numpy as np

from locust_bench.models.geometry import norm
from locust_bench.validation.findings import Finding, at_least, at_most, close_to
from locust_bench.validation.target import ValidationTarget

_SOURCE = "definition"


def polarization_limits(target: ValidationTarget) -> Iterator[Finding]:
    name, field = next(
        x for x in target.model.fields.items() if x[1].kind in ("direction", "vector")
    )
    run, values, stretch = target.simulate(n=30, replicates=4), [], []
    for _ in range(4):
        run.step(2)
        values.append(run.measure()["polarization"])
        stretch.append(abs(norm(run.state()[name]) - 1))
    if field.kind == "direction":
        yield close_to("headings keep length 1", np.max(stretch), 0, 8 * target.eps, _SOURCE)
    yield at_least("least polarization", np.min(values), 0, 0, _SOURCE)
    yield at_most("greatest polarization", np.max(values), 1, 0, _SOURCE)

    identical = np.ones((30, *field.shape))
    opposed = identical * np.resize([1, -1], (30, 1))
    for label, headings, expected in (("identical", identical, 1), ("opposed", opposed, 0)):
        measured = target.simulate(state={name: headings}).measure()["polarization"]
        yield close_to(f"{label} headings: φ", measured, expected, 4 * target.eps, _SOURCE)
