"""The plumbing that most of the engines here would otherwise each repeat."""

import numpy as np

from locust_bench import Engine


class HostEngine(Engine):
    """An engine whose state is a dictionary of NumPy arrays, in order of id."""

    def load(self, state):
        self.state = {name: np.array(values, order="C") for name, values in state.items()}

    def read(self):
        return {name: values.copy() for name, values in self.state.items()}

    def require_finite(self, step):
        if not all(np.isfinite(values).all() for values in self.state.values()):
            raise self.setup.blow_up(step)
