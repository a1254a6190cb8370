"""The checks that a slow program gets must tell right from wrong as the usual ones do."""

import dataclasses

import numpy as np
import pytest

import locust_bench as lb
from locust_bench.arrays import one_row
from locust_bench.backends import find_backend
from locust_bench.programs.program import Usage
from locust_bench.streams import seed_keys, short_seed
from locust_bench.validation import checks_of, subjects
from locust_bench.validation.lockstep.frame import stepped
from tests.corpus import PAIRS

pytestmark = pytest.mark.slow


class AsAProgram(lb.ProgramBackend):
    """A backend that is made anew for each replicate of each call, and is said to start slowly."""

    command, threaded, largest_n = "none {start} {end} {steps} {seed}", False, 600

    def __init__(self, model, inner):
        self.models, self.inner = (model,), find_backend(inner)
        self.dtypes, self.starts = list(self.inner.dtypes)[-1:], 0
        self._program.start_up, self._program.at_once = Usage(1, 1), lambda: 2

    def engine(self, setup):
        backend = self

        class Engine(lb.Engine):
            def load(self, state):
                self.state = {name: values.copy() for name, values in state.items()}

            def read(self):
                return {name: values.copy() for name, values in self.state.items()}

            def advance(self, first_step, steps, rows):
                backend.starts += -(-len(rows) // 2)
                for row in rows:
                    seed = short_seed(seed_keys(setup.seed, setup.replicates[row]), first_step)
                    alone = dataclasses.replace(setup, replicates=range(1), seed=seed)
                    start = {k: np.array([x]) for k, x in one_row(self.state, row).items()}
                    end = stepped(backend.inner, alone, first_step, start, steps)
                    for name, values in end.items():
                        self.state[name][row] = values[0]

        return Engine(setup)


def first_failure(model, inner):
    (target,) = subjects([model], [AsAProgram(model, inner)])
    return next((check.name for check in checks_of(target) if check.status == "fail"), None)


@pytest.mark.parametrize("model", ["strombom", "hopper", "topaz", "vision"])
def test_a_right_one_passes(model):
    assert first_failure(model, "numba") is None


@pytest.mark.parametrize(
    "pair",
    [x for x in PAIRS if x.wrong.endswith(("AlwaysAsyncFirst", "HopsOnceACall", "NoiseInDisc"))],
    ids=lambda pair: pair.wrong.partition(":")[2],
)
def test_a_wrong_one_fails(pair):
    assert first_failure(pair.model, pair.wrong)
