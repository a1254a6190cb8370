"""A batch that stays on a device. Once it is loaded, a step only launches kernels."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from locust_bench.arrays import Indices, State
from locust_bench.engine import Engine, Setup
from locust_bench.impls.gpu.device import Device, DeviceArray, Kernel
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.impls.packing import pack, table_heights, unpack
from locust_bench.streams import WORD

BLOCK = 128
_WARP = 32
_MOST_STEPS_A_LAUNCH = 256  # a display driver ends a kernel that runs for seconds
_RUN = np.dtype(
    [(name, np.int32) for name in ("n", "blocks_per_row", "step", "steps")]
    + [(name, np.uint32) for name in ("seed_low", "seed_high", "first_replicate")],
    align=True,
)


class GpuEngine(Engine):
    """A swarm that fits one block takes many steps a launch; a larger one, many launches a step."""

    shared_modules: tuple[str, ...] = ()
    """The files of kernels that the model uses besides its own."""

    def __init__(self, setup: Setup, device: Device) -> None:
        super().__init__(setup)
        self.device = device
        self.is_small = setup.n <= LARGEST_BLOCK
        self.fields, self.integer_fields = table_heights(setup.model)
        self.reals = self.zeros(self.fields, setup.n, dtype=setup.dtype)
        self.integers = self.zeros(self.integer_fields, setup.n)
        self.p = self.record(self.constants(setup.params))
        self._rows, self._blown = self.zeros(), self.zeros()
        self._rows_on_device = np.empty(0, np.intp)
        self._step, self._steps = 0, 1
        if not self.is_small:
            self.allocate_for_large()

    @abstractmethod
    def constants(self, p: Any) -> Mapping[str, float | int]:
        """The members of the model's `Params` struct, in order."""

    @abstractmethod
    def allocate_for_large(self) -> None: ...

    @abstractmethod
    def step_large(self) -> None: ...

    def small_arguments(self) -> tuple[Any, ...]:
        return self.p, self.reals, self.integers

    def load(self, state: State) -> None:
        reals, integers = (np.empty(each.shape, each.dtype) for each in (self.reals, self.integers))
        pack(state, self.setup, reals, integers)
        self.device.upload(self.reals, reals)
        self.device.upload(self.integers, integers)
        self.device.upload(self._blown, np.zeros(self._blown.shape, np.int32))
        self._choose_rows(np.arange(len(self.setup.replicates)))

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        self._choose_rows(rows)
        stride = _MOST_STEPS_A_LAUNCH if self.is_small else 1
        for step in range(first_step, first_step + steps, stride):
            self._step, self._steps = step, min(stride, first_step + steps - step)
            if self.is_small:
                block = _WARP * math.ceil(self.setup.n / _WARP)
                self.launch("run_small", *self.small_arguments(), block=block)
            else:
                self.step_large()

    def synchronize(self) -> None:
        blown = self.device.download(self._blown)
        if blown.any():
            raise self.setup.blow_up(int(blown[blown > 0].min()))

    def read(self) -> State:
        self.synchronize()
        return unpack(self.setup, *map(self.device.download, (self.reals, self.integers)))

    def zeros(self, *shape: int, dtype: DTypeLike = np.int32) -> DeviceArray:
        """An array of this shape for each replicate."""
        whole_shape = (len(self.setup.replicates), *shape)
        self.device_bytes += math.prod(whole_shape) * np.dtype(dtype).itemsize
        return self.device.zeros(whole_shape, np.dtype(dtype))

    def record(self, members: Mapping[str, float | int]) -> np.void:
        """A C struct, in which floats are of the run's dtype and all else is int."""
        layout = [
            (k, self.setup.dtype if isinstance(v, float) else np.int32) for k, v in members.items()
        ]
        with np.errstate(over="ignore"):  # an infinite squared radius still compares rightly
            return np.array([tuple(members.values())], np.dtype(layout, align=True))[0]

    def launch(
        self, name: str, *arguments: Any, module: str = "", threads: int = 0, block: int = BLOCK
    ) -> None:
        """With `threads` for each running replicate: by default, one for each agent."""
        setup = self.setup
        blocks_per_row = math.ceil((threads or setup.n) / block)
        counters = (setup.n, blocks_per_row, self._step, self._steps)
        keys = (setup.seed & WORD, setup.seed >> 32, setup.replicates.start)
        run = np.array([(*counters, *keys)], _RUN)[0]
        kernel = Kernel(module or setup.model.name, name, setup.dtype.name)
        blocks = blocks_per_row * len(self._rows_on_device)
        self.device.launch(kernel, blocks, block, (run, self._rows, self._blown, *arguments))

    def _choose_rows(self, rows: Indices) -> None:
        if not np.array_equal(rows, self._rows_on_device):
            self.device.upload(self._rows, np.resize(rows, self._rows.shape).astype(np.int32))
            self._rows_on_device = rows.copy()
