"""Stored results, which notice a change that is made to the reference and every backend at once.

`make pins` stores new ones, in each model's folder.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.models import Model
from locust_bench.runs.setup import plan
from locust_bench.validation.findings import Finding, close_to
from locust_bench.validation.lockstep.comparison import compare, summary
from locust_bench.validation.lockstep.frame import Frame
from locust_bench.validation.model_checks import checks_for
from locust_bench.validation.target import ValidationTarget

SEED = 2018
SCHEMA = 1
_SOURCE = "stored result"


def path_of(model: Model[Any]) -> Path:
    return Path(__file__).parents[1] / "models" / model.name / "pinned.json"


def pinned_results(target: ValidationTarget) -> Iterator[Finding]:
    stored = json.loads(path_of(target.model).read_text())["runs"]
    outcomes, start_errors, measure_errors, changed_params = [], [], [], 0
    for run, pin in zip(checks_for(target.model).pinned, stored, strict=True):
        arguments: dict[str, Any] = {"preset": run.preset, "params": run.params, "seed": SEED}
        fresh = target.simulate(n=run.n, **arguments)
        changed_params += sum(
            _difference(fresh.params[k], v) > 1e-14 for k, v in pin["params"].items()
        )
        start = fresh.state()
        start_errors += [_difference(start[name], values) for name, values in pin["start"].items()]

        setup = plan(target.model, n=run.n, dtype=target.dtype, **arguments)
        before = {
            name: values.astype(target.model.fields[name].dtype(setup.dtype))
            for name, values in _batch(pin["before"]).items()
        }
        frame = Frame(setup, run.steps[0], before, run.preset or "")
        expected = frame.change_to(_batch(pin["after"]))
        outcomes.append(compare(target.backend, frame, expected))

        (measures,) = setup.measures(_batch(pin["before"]), [0])
        measure_errors += [_difference(measures[k], v) for k, v in pin["measures"].items()]

    yield close_to("preset values changed", changed_params, 0, 0, _SOURCE)
    yield close_to("start states", np.max(start_errors), 0, 8 * target.eps, _SOURCE)
    yield summary("one step", outcomes, _SOURCE)
    yield close_to("measures", np.max(measure_errors), 0, 1e-12, _SOURCE)


def _batch(stored: dict[str, Any]) -> State:
    return {name: np.array([values]) for name, values in stored.items()}


def _difference(value: Any, stored: Any) -> float:
    """The largest difference, relative to the largest stored value if that is above 1."""
    if isinstance(stored, str):
        return float(value != stored)
    wanted = np.asarray(stored, np.float64)
    return float(np.abs(value - wanted).max() / max(1, np.abs(wanted).max()))
