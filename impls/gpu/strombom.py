from typing import Any

import numpy as np

from locust_bench.arrays import Floats, Indices
from locust_bench.engine import Setup
from locust_bench.impls.gpu.cells import Bins, NeighbourEngine
from locust_bench.impls.gpu.device import Device
from locust_bench.impls.gpu.engine import BLOCK
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK
from locust_bench.models.strombom import WINDOW, Strombom, turn_takers

# The longest chain of agents who each wait for a neighbour is a few times the number of neighbours,
# which is about 30 at the paper's density. One block finishes whatever these waves leave.
_MOST_WAVES = 128


class ModelEngine(NeighbourEngine):
    def __init__(self, setup: Setup, device: Device) -> None:
        self._turn_takers = turn_takers(setup.params.async_fraction, setup.n)
        super().__init__(setup, device)
        self._log = self.zeros(WINDOW, len(setup.model.watched), dtype=setup.dtype)

    def constants(self, p: Strombom) -> dict[str, float]:
        return {
            "box": p.box,
            "radius_squared": p.radius * p.radius,
            "reach_squared": self.cell_side(p) * self.cell_side(p),
            "speed": p.speed,
            "attraction": p.attraction,
            "noise": p.noise,
            "turn_takers": self._turn_takers,
            "async_first": p.async_first,
            "window": 0 if p.stop == "never" else WINDOW,
        }

    def cell_side(self, p: Strombom) -> float:
        """A neighbour may have moved once since the cells were filled."""
        return p.radius + (p.speed if self._turn_takers else 0)

    def small_arguments(self) -> tuple[Any, ...]:
        return self.p, self.reals, self._log

    def advance_watching(self, first_step: int, steps: int, rows: Indices) -> Floats:
        if not self.is_small:
            return super().advance_watching(first_step, steps, rows)
        self.advance(first_step, steps, rows)
        log = self.device.download(self._log)[rows]
        return log[:, np.arange(first_step, first_step + steps) % WINDOW]

    def allocate_for_large(self) -> None:
        super().allocate_for_large()
        self._queue = Bins(self, self.setup.n)
        self._tickets, self._turns, self._moved_in = (self.zeros(self.setup.n) for _ in range(3))

    def step_large(self) -> None:
        self.sort_into_cells()
        if self._turn_takers:
            self._shuffle()
        arguments = (*self.search_arguments(), self._turns, self._moved_in)
        waves = min(_MOST_WAVES, 1 + self._turn_takers // BLOCK)
        for wave in range(1, waves + 1):
            self.launch("take_wave", *arguments, np.int32(wave))
        if self._turn_takers:
            self.launch(
                "take_last_waves", *arguments, np.int32(waves + 1), threads=1, block=LARGEST_BLOCK
            )

    def _shuffle(self) -> None:
        queue, tickets = self._queue, (self.sorted_integers, self._tickets)
        self.launch(
            "draw_tickets", *tickets, queue.total, queue.counts, queue.bin_of, queue.place_in_bin
        )
        queue.fill(self)
        order = (queue.bin_of, queue.starts, queue.total, queue.members)
        self.launch("assign_turns", self.p, *tickets, *order, self._turns, self._moved_in)
