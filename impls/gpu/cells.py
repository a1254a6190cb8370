"""Cell lists, built on the device by kernels of our own, since a library's sort allocates."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from locust_bench.impls.gpu.engine import BLOCK, GpuEngine
from locust_bench.impls.gpu.signatures import CELLS_PER_THREAD

_CELLS_STRUCT = [f"{name}_{axis}" for name in ("count", "per_length") for axis in "xyz"]


class Bins:
    """A counting sort. Its user counts agents into the bins, and later orders each bin."""

    def __init__(self, engine: GpuEngine, total: int) -> None:
        self.total = np.int32(total)
        self._scan_threads = math.ceil(total / CELLS_PER_THREAD)
        self.counts, self.starts = engine.zeros(total), engine.zeros(total + 1)
        self._tile_sums = engine.zeros(math.ceil(self._scan_threads / BLOCK))
        self.bin_of, self.place_in_bin, self.members = (
            engine.zeros(engine.setup.n) for _ in range(3)
        )

    def fill(self, engine: GpuEngine) -> None:
        scan, threads = (self.counts, self.total, self._tile_sums), self._scan_threads
        engine.launch("sum_tiles", *scan, module="cells", threads=threads)
        engine.launch("scan_tiles", *scan, self.starts, module="cells", threads=threads)
        places = (self.bin_of, self.place_in_bin, self.starts, self.total, self.members)
        engine.launch("fill_cells", *places, module="cells")


class NeighbourEngine(GpuEngine):
    """A model whose large swarms are sorted into cells at each step."""

    shared_modules: tuple[str, ...] = ("cells",)
    in_teams = False
    """Whether several threads share an agent's neighbours."""

    @abstractmethod
    def cell_side(self, p: Any) -> float: ...

    def allocate_for_large(self) -> None:
        setup = self.setup
        period = setup.model.period(setup.params).tolist()
        most = math.ceil((2 * setup.n) ** (1 / len(period)))
        # The margin outweighs the rounding of a cell number, so no neighbour is a cell too far.
        margin = max(1e-3, 4 * most * float(np.finfo(setup.dtype).eps))
        side = self.cell_side(setup.params) * (1 + margin)
        counts = [max(1, int(min(length / side, most))) if length else most for length in period]
        scales = [
            count / length if length else 1 / side
            for count, length in zip(counts, period, strict=True)
        ]
        self.cells = self.cells_of(counts, scales)
        self.bins = Bins(self, math.prod(counts))
        self.sorted_reals = self.zeros(self.fields, setup.n, dtype=setup.dtype)
        self.sorted_integers = self.zeros(self.integer_fields, setup.n)

    def cells_of(self, counts: list[int], scales: list[float]) -> np.void:
        """An axis that the model lacks is one layer of cells."""
        members = [*[*counts, 1, 1][:3], *[*scales, 0.0, 0.0][:3]]
        return self.record(dict(zip(_CELLS_STRUCT, members, strict=True)))

    def step_large(self) -> None:
        self.sort_into_cells()
        lanes = self.lanes if self.in_teams else 1
        self.launch("update_everyone", *self.search_arguments(), lanes=lanes)

    def sort_into_cells(self) -> None:
        bins, reals = self.bins, (self.reals, np.int32(self.fields))
        self.launch(
            "count_cells",
            *reals,
            self.cells,
            bins.counts,
            bins.bin_of,
            bins.place_in_bin,
            module="cells",
        )
        bins.fill(self)
        self.launch(
            "order_cells",
            *(*reals, self.integers, np.int32(self.integer_fields)),
            *(bins.bin_of, bins.starts, bins.total, bins.members),
            *(self.sorted_reals, self.sorted_integers),
            module="cells",
        )

    def search_arguments(self) -> tuple[Any, ...]:
        snapshot = (self.sorted_reals, self.sorted_integers, self.cells, self.bins.starts)
        return self.p, self.reals, self.integers, *snapshot
