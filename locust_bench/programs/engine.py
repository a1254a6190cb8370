"""Taking steps by starting a program, once for each replicate."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import numpy as np

from locust_bench.arrays import Indices, State, one_row
from locust_bench.engine import Engine, Setup
from locust_bench.errors import ProgramError, quoted
from locust_bench.extending.dependencies import thread_variables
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
        _advance([_Run(self, first_step, steps, row) for row in rows if steps])

    def _launch(self, run: "_Run", folder: Path, sharing: int) -> Launch:
        """It has its part of the threads, which so many runs are `sharing`."""
        setup, program, (_, first_step, steps, row) = self.setup, self._program, run
        threads = setup.threads // sharing
        folder.mkdir()
        self._layout.write(folder / "start.txt", one_row(self._state, row))
        values = {k: int(v) if isinstance(v, bool) else v for k, v in vars(setup.params).items()}
        seed = short_seed(seed_keys(setup.seed, setup.replicates[row]), int(first_step))
        values |= {name: (folder / f"{name}.txt").as_posix() for name in ("start", "end")}
        values |= {"n": setup.n, "steps": int(steps), "first_step": int(first_step)}
        values |= {"seed": seed, "threads": threads}
        command, limits = program.filled_in(values), program.time_limits(setup.n, steps)
        return Launch(command, program.folder, folder, thread_variables(threads), *limits)

    def _end(self, launch: Launch, run: "_Run") -> State:
        try:
            # NumPy and MATLAB add a suffix of their own.
            if not (path := min(launch.scratch.glob("end.txt*"), default=None)):
                raise UnreadableError("wrote no end file")
            state = self._layout.read(path, self.setup.n)
            self._program.most_digits = max(self._program.most_digits, digits_in(path))
            for name, values in state.items():
                if not np.isfinite(values).all():
                    evidence = self._message(f"wrote a {name} that is not finite", launch)
                    raise self.setup.blow_up(run.first_step + run.steps, evidence.removesuffix("."))
                if not self.setup.model.fields[name].is_real and (values % 1).any():
                    raise UnreadableError(f"wrote a {name} that is not a whole number")
        except (UnreadableError, OSError) as error:
            raise ProgramError(self._message(without_folders(str(error)), launch)) from None
        return state

    def _message(self, failure: str, launch: Launch) -> str:
        program, (first, *rest) = self._program, self._program.words
        remedies = {
            "If it needs longer, give the class a timeout.": failure.endswith("was stopped"),
            f"Write ./{first} for the file in its folder.": (
                not launch.started and "/" not in first and (program.folder / first).exists()
            ),
            "No shell sees the command, so < > and | are passed as words.": (
                any(word.startswith(("<", ">", "|")) for word in rest)
            ),
            launch.last_words: launch.started,
        }
        said = f"the program {quoted(first)} of {program.name} {failure}."
        return " ".join([said, *(text for text, applies in remedies.items() if applies)])


class _Run(NamedTuple):
    engine: ProgramEngine
    first_step: int
    steps: int
    row: int


def step_together(engines: Sequence[ProgramEngine], first_steps: Sequence[int]) -> None:
    """One step of every row of engines that share a program."""
    pairs = zip(engines, first_steps, strict=True)
    _advance([_Run(x, step, 1, row) for x, step in pairs for row in range(len(x.setup.replicates))])


def _advance(runs: Sequence[_Run]) -> None:
    """The states change only once every run has ended well."""
    ends = list[State]()
    while len(ends) < len(runs):
        # The first run ever is alone, to show how the program behaves.
        ends += _ends_of(runs[len(ends) :] if runs[0].engine._program.start_up.wall else runs[:1])
    for run, end in zip(runs, ends, strict=True):
        for name, values in end.items():
            run.engine._state[name][run.row] = values


def _ends_of(runs: Sequence[_Run], may_retry: bool = True) -> list[State]:
    first, is_untimed = runs[0].engine, _untimed.get()
    program, threads = first._program, first.setup.threads
    at_once = min(program.at_once(None if is_untimed else threads), len(runs))
    with scratch_folder() as scratch:
        sharing = 1 if is_untimed else at_once
        launches = [x.engine._launch(x, scratch / str(k), sharing) for k, x in enumerate(runs)]
        before, cpu = _last_change(program.folder), cpu_seconds(ours=False)
        if failed := run_all(launches, at_once):
            if program.build and may_retry and not failed.started:
                with no_build_under_way():  # another command may have been replacing the program
                    return _ends_of(runs, may_retry=False)
            raise ProgramError(first._message(failed.failure, failed))
        wall = max(x.ended for x in launches) - min(x.began for x in launches)
        first.usage = program.latest = Usage(wall, cpu_seconds(ours=False) - cpu)
        if len(runs) == 1:
            program.writes_in_its_folder = _last_change(program.folder) != before
            if not 0 < program.start_up.wall < wall:
                program.start_up = first.usage
        return [run.engine._end(launch, run) for run, launch in zip(runs, launches, strict=True)]


def _last_change(folder: Path) -> int:
    with suppress(OSError):
        return max(x.lstat().st_mtime_ns for x in [folder, *folder.iterdir()])
    return -1
