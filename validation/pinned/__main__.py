"""Store the reference's present results for the named models, or for all."""

import dataclasses
import json
import sys
from typing import Any

import numpy as np

from locust_bench.arrays import State, in_float64
from locust_bench.models import MODELS, Model
from locust_bench.registry import find_model
from locust_bench.runs.start_state import start_state
from locust_bench.storage.files import write_text
from locust_bench.validation.lockstep.cases import Run
from locust_bench.validation.lockstep.frame import reference_steps
from locust_bench.validation.model_checks import checks_for
from locust_bench.validation.pinned import SCHEMA, SEED, path_of


def _pin(model: Model[Any], run: Run) -> dict[str, Any]:
    simulation = run.start(model, SEED)
    setup, start = simulation.setup, simulation.state()
    simulation.step(run.steps[0])
    # Rounded to float32, so that both dtypes step from one state, with headings made unit again.
    single = dataclasses.replace(setup, dtype=np.dtype(np.float32))
    before = start_state(setup, in_float64(start_state(single, simulation.state())))
    after = reference_steps(setup, run.steps[0], before)
    return {
        "params": simulation.params,
        "start": _lists(start),
        "before": _lists(before),
        "after": _lists(after),
        "measures": setup.measures(before, [0])[0],
    }


def _lists(batch: State) -> dict[str, Any]:
    return {name: values[0].tolist() for name, values in batch.items()}


if __name__ == "__main__":
    for chosen in map(find_model, sys.argv[1:] or MODELS):
        runs = ",\n".join(json.dumps(_pin(chosen, run)) for run in checks_for(chosen).pinned)
        write_text(path_of(chosen), f'{{"schema": {SCHEMA}, "runs": [\n{runs}\n]}}\n')
