"""As much of CuPy as we call, on NumPy, with two GPUs. It shows nothing about CuPy itself."""

from types import ModuleType, SimpleNamespace

import numpy as np


class RandomState:
    def __init__(self, seed=None, method=None):
        self.seed(seed)

    def seed(self, seed):
        self.generator = np.random.default_rng(seed)


class StandIn(ModuleType):
    __version__ = "0.0"

    def __init__(self):
        super().__init__("cupy")
        self.current, self.downloads, self.waits, self.state = 0, 0, [], RandomState()
        cupy = self

        class Device:
            def __init__(self, index):
                self.index = index

            def __enter__(self):
                self.before, cupy.current = cupy.current, self.index

            def __exit__(self, *_):
                cupy.current = self.before

            def synchronize(self):
                cupy.waits.append(self.index)

        self.cuda = SimpleNamespace(
            Device=Device,
            is_available=lambda: True,
            curand=SimpleNamespace(CURAND_RNG_PSEUDO_PHILOX4_32_10=161),
            runtime=SimpleNamespace(
                getDeviceCount=lambda: 2,
                getDeviceProperties=lambda index: {"name": b"Stand-in %d" % index},
            ),
        )
        self.random = SimpleNamespace(
            RandomState=RandomState,
            get_random_state=lambda: self.state,
            set_random_state=lambda state: setattr(self, "state", state),
            random=lambda shape: self.state.generator.random(shape),
        )

    def asnumpy(self, values):
        self.downloads += 1
        return values.copy()

    def __getattr__(self, name):
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(np, name)
