"""What a step costs, counted as the emulator runs it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from locust_bench.engine import Setup
from locust_bench.impls.gpu.backend import GpuBackend
from locust_bench.impls.gpu.compiler import Compiler
from locust_bench.impls.gpu.device import HostMemory, Launch, Work
from locust_bench.impls.gpu.emulator.backend import EmulatedBackend
from locust_bench.impls.gpu.emulator.device import EmulatedDevice
from locust_bench.impls.gpu.emulator.program import Counts
from locust_bench.impls.gpu.occupancy import ARCHITECTURE, occupancy

LONG_CALL = 1024


class Costs(NamedTuple):
    host_calls_per_step: float | None = None
    launches_per_step: float | None = None
    instructions_per_agent_step: float | None = None
    critical_path: int | None = None
    registers: int | None = None
    spill_bytes: int | None = None
    occupancy: float | None = None
    """Of the kernel that runs the most instructions."""
    kernels: Sequence[dict[str, Any]] = ()


class Counting(GpuBackend):
    """An emulated backend, in one order of threads, that keeps the counts of what it has run."""

    emulated = True

    def __init__(self, backend: EmulatedBackend) -> None:
        self.name, self._backend = backend.name, backend
        self._device = _CountingDevice(backend.compiler)

    def device(self) -> EmulatedDevice:
        return self._device

    def costs(self, setup: Setup) -> Costs:
        """Once it has taken one step of that run."""
        kernels = [self._costs_of(*each) for each in self._device.launches]
        host = _CallCounter()
        engine = self.module(setup.model).ModelEngine(setup, host)
        window = (rule := setup.model.stopping_rule(setup.params)) and rule.window
        for step in range(0, LONG_CALL, stride := window or LONG_CALL):
            engine.advance(step, min(stride, LONG_CALL - step), np.arange(1))
        return Costs(
            host_calls_per_step=host.calls / LONG_CALL,
            launches_per_step=host.launches / LONG_CALL,
            instructions_per_agent_step=sum(x["instructions"] for x in kernels) / setup.n,
            critical_path=sum(x["critical_path"] for x in kernels),
            registers=max(x["registers"] for x in kernels),
            spill_bytes=max(x["spill_bytes"] for x in kernels),
            occupancy=max(kernels, key=lambda x: x["instructions"])["occupancy"],
            kernels=kernels,
        )

    def _costs_of(self, launch: Launch, counts: Counts) -> dict[str, Any]:
        build = self._backend.build_of(launch, ARCHITECTURE)
        sizes = ("registers", "shared_bytes", "stack_bytes", "spill_bytes")
        return {
            "kernel": build.kernel,
            "blocks": launch.blocks,
            "threads": launch.threads,
            **counts._asdict(),
            **{name: getattr(build, name) for name in sizes},
            "occupancy": occupancy(build, launch.threads),
        }


class _CountingDevice(EmulatedDevice):
    def __init__(self, compiler: Compiler) -> None:
        super().__init__(compiler)
        self.launches: list[tuple[Launch, Counts]] = []

    def note(self, launch: Launch, counts: Counts) -> None:
        if launch.kernel.module != "clock":  # which ticks once for many steps
            self.launches.append((launch, counts))


class _CallCounter(HostMemory):
    """It runs nothing. A real device replays each sequence with one call."""

    calls = launches = 0

    def bind(self, launch: Launch) -> Work:
        return self.sequence([launch])

    def sequence(self, launches: Sequence[Launch]) -> Work:
        def count() -> None:
            self.calls += 1
            self.launches += len(launches)

        return count
