"""Taking steps by starting a program, once for each replicate."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from locust_bench.arrays import Indices, State, one_row
from locust_bench.engine import Engine, Setup
from locust_bench.errors import ProgramError, quoted
from locust_bench.extending.libraries import thread_variables
from locust_bench.formatting import without_folders
from locust_bench.programs.building import no_build_under_way
from locust_bench.programs.files import Layout, UnreadableError, digits_in
from locust_bench.programs.program import Program, Usage
from locust_bench.streams import seed_keys, short_seed
from locust_bench.system.cores import cpu_seconds
from locust_bench.system.disks import scratch_folder
from locust_bench.system.launching import Launch, run_all

_untimed: ContextVar[bool] = ContextVar("untimed", default=False)


@contextmanager
def untimed() -> Iterator[None]:
    """In the block, replicates run side by side whatever the setup's threads."""
    token = _untimed.set(True)
    try:
        yield
    finally:
        _untimed.reset(token)


class ProgramEngine(Engine):
    def __init__(self, setup: Setup, program: Program, layout: Layout) -> None:
        super().__init__(setup)
        self._program, self._layout = program, layout
        self.usage = Usage()
        """Of the last call."""

    def load(self, state: State) -> None:
        self._state = {name: values.copy() for name, values in state.items()}

    def read(self) -> State:
        return {name: values.copy() for name, values in self._state.items()}

    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        """The state changes only once every row has ended well."""
        ends = list[State]()
        while steps and len(ends) < len(rows):
            # The first run ever is alone, to show how the program behaves.
            part = rows[len(ends) :] if self._program.start_up.wall else rows[:1]
            with scratch_folder() as scratch:
                ends += self._advanced(first_step, steps, {x: scratch / str(x) for x in part})
        for row, end in zip(rows, ends, strict=False):
            for name, values in end.items():
                self._state[name][row] = values

    def _advanced(self, first_step: int, steps: int, folders: Mapping[int, Path]) -> list[State]:
        program, threads = self._program, self.setup.threads
        at_once = min(program.at_once(None if _untimed.get() else threads), len(folders))
        each = threads if _untimed.get() else threads // at_once
        for row, folder in folders.items():
            folder.mkdir()
            self._layout.write(folder / "start.txt", one_row(self._state, row))

        def attempt() -> tuple[list[Launch], Launch | None]:
            launches = [self._launch(first_step, steps, *x, each) for x in folders.items()]
            before, cpu = _last_change(program.folder), cpu_seconds(ours=False)
            failed = run_all(launches, at_once)
            wall = max(x.ended for x in launches) - min(x.began for x in launches)
            self.usage = Usage(wall, cpu_seconds(ours=False) - cpu)
            if len(launches) == 1 and not failed:
                program.writes_in_its_folder = _last_change(program.folder) != before
                if not 0 < program.start_up.wall < wall:
                    program.start_up = self.usage
            return launches, failed

        launches, failed = attempt()
        if failed and not failed.started and program.build:
            with no_build_under_way():  # another command may have been replacing the program
                launches, failed = attempt()
        if failed:
            raise ProgramError(self._message(failed.failure, failed))
        ended = zip(launches, folders.values(), strict=True)
        return [self._end(launch, folder, first_step + steps) for launch, folder in ended]

    def _launch(self, first_step: int, steps: int, row: int, folder: Path, threads: int) -> Launch:
        setup, program = self.setup, self._program
        values = {k: int(v) if isinstance(v, bool) else v for k, v in vars(setup.params).items()}
        seed = short_seed(seed_keys(setup.seed, setup.replicates[row]), int(first_step))
        values |= {name: (folder / f"{name}.txt").as_posix() for name in ("start", "end")}
        values |= {"n": setup.n, "steps": int(steps), "seed": seed, "threads": threads}
        command, limits = program.filled_in(values), program.time_limits(setup.n, steps)
        return Launch(command, program.folder, folder, thread_variables(threads), *limits)

    def _end(self, launch: Launch, folder: Path, step: int) -> State:
        try:
            # NumPy and MATLAB add a suffix of their own.
            if not (path := min(folder.glob("end.txt*"), default=None)):
                raise UnreadableError("wrote no end file")
            state = self._layout.read(path, self.setup.n)
            self._program.most_digits = max(self._program.most_digits, digits_in(path))
            for name, values in state.items():
                if not np.isfinite(values).all():
                    evidence = self._message(f"wrote a {name} that is not finite", launch)
                    raise self.setup.blow_up(step, evidence.removesuffix("."))
                if not self.setup.model.fields[name].is_real and (values % 1).any():
                    raise UnreadableError(f"wrote a {name} that is not a whole number")
        except (UnreadableError, OSError) as error:
            raise ProgramError(self._message(without_folders(str(error)), launch)) from None
        return state

    def _message(self, failure: str, launch: Launch) -> str:
        advice = " If it needs longer, give the class a timeout." * failure.endswith("was stopped")
        who = f"the program {quoted(self._program.words[0])} of {self._program.name}"
        return f"{who} {failure}.{advice}" + f" {launch.last_words}" * launch.started


def _last_change(folder: Path) -> int:
    with suppress(OSError):
        return max(x.lstat().st_mtime_ns for x in [folder, *folder.iterdir()])
    return -1
