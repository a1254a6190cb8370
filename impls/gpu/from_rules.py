import functools
from types import SimpleNamespace
from typing import Any

from locust_bench.errors import InputError
from locust_bench.impls.emitting import cuda_c, numba_cuda, program_of
from locust_bench.impls.gpu import generated_kernels
from locust_bench.impls.gpu.cells import NeighbourEngine
from locust_bench.rules.model import RulesModel

_MOST_ROWS = 23
"""A small swarm's state must fit a block's 48 kB of shared memory, in float64."""
_MOST_CONSTANTS = 400
"""A kernel's arguments must fit 4 kB."""


@functools.lru_cache(maxsize=64)
def made_for(model: RulesModel) -> Any:
    program = program_of(model.recording)
    if program.rows > _MOST_ROWS:
        raise InputError(
            f"{model.name} has {program.rows} numbers of state for each agent, and the GPU "
            f"backends take at most {_MOST_ROWS}"
        )
    if len(program.constant_names) > _MOST_CONSTANTS:
        raise InputError(
            f"{model.name} uses {len(program.constant_names):,} values that come from parameters "
            f"alone, and the GPU backends take at most {_MOST_CONSTANTS}"
        )

    class Nearby(NeighbourEngine):
        own_module = generated_kernels.add(cuda_c.source_of(program), numba_cuda.source_of(program))

        def constants(self, p: Any) -> dict[str, float]:
            return program.constants(p)

        def cell_side(self, p: Any) -> float:
            return p.reach

    class Unsorted(Nearby):
        shared_modules = ()

        def allocate_for_large(self) -> None:
            self._snapshot = self.zeros(self.fields, self.setup.n, dtype=self.setup.dtype)
            self._one_cell = self.cells_of([1], [0.0]), self.zeros(2)

        def step_large(self) -> None:
            self.launch("take_snapshot", self.reals, self._snapshot)
            tables = self.reals, self.integers, self._snapshot, self.integers
            lanes = self.lanes if program.terms else 1
            self.launch("update_everyone", self.p, *tables, *self._one_cell, lanes=lanes)

    return SimpleNamespace(ModelEngine=Nearby if program.seen else Unsorted)
