"""The tuned CPU backend: explicit vectors, a team of threads, and many steps a call."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from locust_bench.arrays import Floats, Indices, State
from locust_bench.engine import Engine, Setup
from locust_bench.errors import CannotRunError
from locust_bench.impls.emitting import program_of
from locust_bench.impls.numba_cpu.compiling import by_address
from locust_bench.impls.numba_cpu.draws import Moment
from locust_bench.impls.numba_cpu.kernel import NO_BLOW_UP, Kernel, Swarm, compiled, new_table
from locust_bench.impls.numba_cpu.team import new_team
from locust_bench.impls.numba_cpu.threads import run_together
from locust_bench.impls.packing import as_record, pack, packed_params, table_heights, unpack
from locust_bench.impls.per_model import ModulePerModel
from locust_bench.rules.model import RulesModel
from locust_bench.streams import WORD
from locust_bench.system.compilers import compiled_aside
from locust_bench.system.machine import usable_cores

# An idle core is slow to wake, in a virtual machine above all. The work is estimated, not timed,
# so that the same call always gets the same threads, and benchmarks of it can be compared.
_NANOSECONDS_WORTH_A_THREAD = 1e6


class NumbaEngine(Engine):
    def __init__(self, setup: Setup, kernel: Kernel) -> None:
        super().__init__(setup)
        self._kernel, self._cores = kernel, usable_cores()
        name = f"{kernel.__name__.rpartition('.')[2]}_{setup.dtype}"
        self._advance = compiled(kernel, name, setup.model.family)
        self._entry_point: Callable[..., int] | None = None
        self._params = by_address(_constants(setup))
        replicates, (reals, integers) = len(setup.replicates), table_heights(setup.model)
        rule = setup.model.stopping_rule(setup.params)
        self._batch = by_address(
            Swarm(
                new_table(replicates, reals, setup.n, dtype=setup.dtype),
                new_table(replicates, integers, setup.n, dtype=np.int32),
                setup.n,
                np.zeros((replicates, rule.window if rule else 0, len(setup.model.watched))),
            )
        )
        # Threads take whole replicates first, which needs no barriers, and then share each one.
        teams = min(setup.threads, replicates)
        self._team_size = max(1, min(setup.threads // teams, setup.n // kernel.AGENTS_PER_THREAD))
        self._workspaces = [
            by_address(kernel.workspace(setup, self._team_size)) for _ in range(teams)
        ]

    def load(self, state: State) -> None:
        pack(state, self.setup, self._batch.real, self._batch.whole)

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        setup = self.setup
        start = Moment(setup.seed & WORD, setup.seed >> 32, setup.replicates.start, int(first_step))
        work = steps * len(rows) * setup.n * self._kernel.nanoseconds(setup.n)
        worthwhile = max(1, min(int(work / _NANOSECONDS_WORTH_A_THREAD), setup.threads))
        teams = min(len(self._workspaces), len(rows), worthwhile)
        team_size = min(self._team_size, worthwhile // teams)
        calls = [
            (
                self._batch,
                np.array(rows[index::teams], np.intp),
                workspace,
                self._params,
                start,
                int(steps),
                member,
            )
            for index, workspace in enumerate(self._workspaces[:teams])
            for member in new_team(team_size, core_each=teams * team_size <= self._cores)
        ]
        if self._entry_point is None:
            # Compiled here, where a failure reaches the caller, and kept: finding it again from
            # the arguments' types would take as long as twenty small steps.
            self._entry_point = self._compiled_for(tuple(map(self._advance.typeof_pyval, calls[0])))
        ends = run_together(self._entry_point, calls)
        if blow_ups := set(ends) - {NO_BLOW_UP}:
            raise setup.blow_up(min(blow_ups))

    def advance_watching(self, first_step: int, steps: int, rows: Indices) -> Floats:
        self.advance(first_step, steps, rows)
        log = self._batch.log[rows]
        return log[:, np.arange(first_step, first_step + steps) % log.shape[1]]

    def read(self) -> State:
        return unpack(self.setup, self._batch.real, self._batch.whole)

    def _compiled_for(self, types: tuple[Any, ...]) -> Callable[..., int]:
        if built := self._advance.overloads.get(types):
            return built.entry_point
        what = f"{self.setup.model.name} for the CPU, in {self.setup.dtype}"
        return compiled_aside(what, lambda: self._advance.compile(types))


def _constants(setup: Setup) -> Any:
    if isinstance(setup.model, RulesModel):
        return as_record(program_of(setup.model.recording).constants(setup.params))
    return packed_params(setup.params)


class NumbaBackend(ModulePerModel):
    name = "numba"
    package = f"{__name__}.models"
    threaded = True
    compiled = True

    def engine(self, setup: Setup) -> Engine:
        return NumbaEngine(setup, self.module(setup.model))

    def bytes_per_agent(self, setup: Setup) -> int:
        reals, integers = table_heights(setup.model)
        return 2 * (reals * setup.dtype.itemsize + 4 * integers) + 32


def open_backend(device: int) -> NumbaBackend:
    if numba.config.DISABLE_JIT:
        reason = "NUMBA_DISABLE_JIT is set, and its vector instructions must be compiled"
        raise CannotRunError(reason, "unsetting it, or --backend numpy")
    return NumbaBackend()
