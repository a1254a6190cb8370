"""A batch that stays on a device, where the launches of many steps are replayed as one."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import DTypeLike

from locust_bench.arrays import Indices, State
from locust_bench.engine import Engine, Setup
from locust_bench.impls.gpu.device import Device, DeviceArray, Kernel, Launch, Work
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK, WARP
from locust_bench.impls.packing import pack, table_heights, unpack
from locust_bench.streams import WORD
from locust_bench.system.compilers import compiled_aside

BLOCK = 128
_MOST_STEPS_A_LAUNCH = 256  # a display driver ends a kernel that runs for seconds
_MOST_SMALL_STEPS_A_CALL, _MOST_LARGE_STEPS_A_CALL = 1024, 64
_SEQUENCES_KEPT = 16
_UNKNOWN = -1
_THREADS_THAT_FILL_A_GPU = 1 << 16
_RUN = np.dtype(
    [(name, np.int32) for name in ("n", "blocks_per_row", "lanes", "step", "steps")]
    + [(name, np.uint32) for name in ("seed_low", "seed_high", "first_replicate")],
    align=True,
)


class GpuEngine(Engine):
    """A swarm that fits one block takes many steps a launch; a larger one, many launches a step."""

    shared_modules: tuple[str, ...] = ()
    """The files of kernels that the model uses besides its own."""
    own_module = ""
    """The file of its own, if that is not named after it."""
    params_for_every_kernel: ClassVar[Mapping[str, object]] = {}
    """With these, a small and a large swarm launch all of the model's kernels between them."""

    def __init__(self, setup: Setup, device: Device) -> None:
        super().__init__(setup)
        self.device = device
        self.is_small = setup.n <= LARGEST_BLOCK
        self.fields, self.integer_fields = table_heights(setup.model)
        self.reals = self.zeros(self.fields, setup.n, dtype=setup.dtype)
        self.integers = self.zeros(self.integer_fields, setup.n)
        self.p = self.record(self.constants(setup.params))
        # By the size alone, so that a replicate's sums do not depend on the rest of its batch.
        wanted = min(WARP, max(1, _THREADS_THAT_FILL_A_GPU // setup.n))
        self.lanes = 1 << (wanted.bit_length() - 1)
        self._blown = self.zeros()
        self._schedule = device.zeros((1 + len(setup.replicates),), np.dtype(np.int32))
        self._scheduled = np.zeros(self._schedule.shape, np.int32)
        """The next step and then the running rows, as the device will have them when it is idle."""
        self._sequences: dict[tuple[int, int], Work] = {}
        self._launches: list[Launch] = []
        self._step, self._steps, self._running = 0, 1, 0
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
        reals, integers = (np.zeros(each.shape, each.dtype) for each in (self.reals, self.integers))
        pack(state, self.setup, reals, integers)
        self.device.upload(self.reals, reals)
        self.device.upload(self.integers, integers)
        self.device.upload(self._blown, np.zeros(self._blown.shape, np.int32))
        self._reschedule(0, np.arange(len(self.setup.replicates)))

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        if not (steps and len(rows)):
            return
        self._reschedule(first_step, rows)
        most = _MOST_SMALL_STEPS_A_CALL if self.is_small else _MOST_LARGE_STEPS_A_CALL
        self._scheduled[0] = _UNKNOWN  # if this is interrupted
        for done in range(0, steps, most):
            self._sequence(min(most, steps - done), len(rows))()
        self._scheduled[0] = first_step + steps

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
        self,
        name: str,
        *arguments: Any,
        module: str = "",
        threads: int = 0,
        block: int = BLOCK,
        lanes: int = 1,
    ) -> None:
        """Add to the step, with `threads` for each replicate: by default, `lanes` an agent."""
        setup = self.setup
        blocks_per_row = math.ceil((threads or setup.n * lanes) / block)
        counters = (setup.n, blocks_per_row, lanes, self._step, self._steps)
        keys = (setup.seed & WORD, setup.seed >> 32, setup.replicates.start)
        run = np.array([(*counters, *keys)], _RUN)[0]
        kernel = Kernel(module or self.own_module or setup.model.name, name, setup.dtype.name)
        arguments = (run, self._schedule, self._blown, *arguments)
        self._launches.append(Launch(kernel, blocks_per_row * self._running, block, arguments))

    def _sequence(self, steps: int, running: int) -> Work:
        """The most lately used are kept."""
        key = steps, running
        work = self._sequences.pop(key, None) or self._prepared(self._launches_of(*key))
        self._sequences[key] = work
        if len(self._sequences) > _SEQUENCES_KEPT:
            del self._sequences[next(iter(self._sequences))]
        return work

    def _prepared(self, launches: list[Launch]) -> Work:
        """The first sequence has every kernel, and nothing has been launched before it."""
        if self._sequences:
            return self.device.sequence(launches)
        what = f"the GPU kernels of {self.setup.model.name}, in {self.setup.dtype}"
        return compiled_aside(what, lambda: self.device.sequence(launches))

    def _launches_of(self, steps: int, running: int) -> list[Launch]:
        """They count from the step in the schedule, which the last of them moves on."""
        self._launches, self._running = [], running
        stride = _MOST_STEPS_A_LAUNCH if self.is_small else 1
        for step in range(0, steps, stride):
            self._step, self._steps = step, min(stride, steps - step)
            if self.is_small:
                block = WARP * math.ceil(self.setup.n / WARP)
                self.launch("run_small", *self.small_arguments(), block=block)
            else:
                self.step_large()
        self._steps, self._running = steps, 1
        self.launch("tick", module="clock", threads=1, block=1)
        return self._launches

    def _reschedule(self, step: int, rows: Indices) -> None:
        wanted = np.resize(np.append(step, rows).astype(np.int32), self._scheduled.shape)
        if not np.array_equal(wanted[: 1 + len(rows)], self._scheduled[: 1 + len(rows)]):
            self.device.upload(self._schedule, wanted)
            self._scheduled = wanted
