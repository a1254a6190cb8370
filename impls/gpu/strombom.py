from typing import Any, ClassVar

import numpy as np

from locust_bench.arrays import Floats, Indices
from locust_bench.engine import Setup
from locust_bench.impls.gpu.cells import Bins, NeighbourEngine
from locust_bench.impls.gpu.device import Device
from locust_bench.impls.gpu.signatures import LARGEST_BLOCK, WARP
from locust_bench.models.strombom import WINDOW, Strombom, turn_takers


class ModelEngine(NeighbourEngine):
    params_for_every_kernel: ClassVar = {"async_fraction": 0.5, "stop": "any"}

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
        if not self.p["window"]:
            return super().advance_watching(first_step, steps, rows)
        self.advance(first_step, steps, rows)
        self.synchronize()
        log = self.device.download(self._log)[rows]
        return log[:, np.arange(first_step, first_step + steps) % WINDOW]

    def allocate_for_large(self) -> None:
        super().allocate_for_large()
        self._bins_of_tickets = Bins(self, self.setup.n)
        self._tickets, self._turns, self._moved, self._queue = (
            self.zeros(self.setup.n) for _ in range(4)
        )
        self._blocks_begun = self.zeros()

    def step_large(self) -> None:
        self.sort_into_cells()
        if self._turn_takers:
            self._shuffle()
        arguments = (*self.search_arguments(), self._turns, self._moved)
        for one_by_one in (True, False) if self.setup.params.async_first else (False, True):
            if one_by_one and self._turn_takers:
                queue = self._queue, self._blocks_begun
                self.launch("take_turns", *arguments, *queue, threads=WARP * self._turn_takers)
            elif not one_by_one and self._turn_takers < self.setup.n:
                self.launch("move_together", *arguments)
        if self.p["window"]:
            self.launch("log_measures", *self.small_arguments(), threads=1, block=LARGEST_BLOCK)

    def _shuffle(self) -> None:
        bins, tickets = self._bins_of_tickets, (self.sorted_integers, self._tickets)
        self.launch(
            "draw_tickets", *tickets, bins.total, bins.counts, bins.bin_of, bins.place_in_bin
        )
        bins.fill(self)
        order = (bins.bin_of, bins.starts, bins.total, bins.members)
        results = (self._turns, self._moved, self._queue, self._blocks_begun)
        self.launch("assign_turns", self.p, *tickets, *order, *results)
