"""Finished tasks on disk. Each file is named by its task, and says which code performed it."""

import contextlib
import zipfile
from pathlib import Path

from locust_bench.errors import InputError
from locust_bench.storage.files import make_folder, replacing
from locust_bench.storage.npz import read_arrays, write_arrays
from locust_bench.storage.results import SCHEMA
from locust_bench.sweeps.code import digest_of
from locust_bench.sweeps.jobs import Task, TaskResult


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.outdated: set[str] = set()
        """The keys of tasks that were found to be the work of other code."""

    def get(self, task: Task) -> TaskResult | None:
        """None for a task that has not run, or whose file cannot be read: it is run again."""
        if self._path(task).exists():
            with contextlib.suppress(InputError, KeyError):
                about, results = read_arrays(self._path(task), limited=False)
                how = about["seconds"], about["error"], about["threads"], about.get("code", "")
                return TaskResult(results, *how)
        return None

    def outcome(self, task: Task) -> TaskResult:
        found = self.get(task)
        if found and (found.error or _is_current(task, found)):
            return found
        return TaskResult({}, error=f"its file has gone from {self.folder}")

    def has_finished(self, task: Task) -> bool:
        """The whole file is read, so that a damaged one is run again."""
        if not (outcome := self.get(task)) or outcome.error:
            return False
        if not _is_current(task, outcome):
            self.outdated.add(task.key)
        return _is_current(task, outcome)

    def put(self, task: Task, outcome: TaskResult) -> None:
        make_folder(self.folder)
        about = {"schema": SCHEMA, "kind": "task", **vars(outcome)}
        del about["results"]
        with replacing(self._path(task)) as file, zipfile.ZipFile(file, "w") as archive:
            write_arrays(archive, about, outcome.results)

    def discard(self, tasks: list[Task]) -> None:
        """Only these, since the folder may hold another grid's."""
        for task in tasks:
            self._path(task).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _path(self, task: Task) -> Path:
        return self.folder / f"{task.key}.npz"


def _is_current(task: Task, outcome: TaskResult) -> bool:
    """Our CPU backends differ from release 0.1 only in rounding. Nothing vouches for any other."""
    if not outcome.code:
        return task.method.backend in ("numpy", "numba")
    return outcome.code == digest_of(task.code())
