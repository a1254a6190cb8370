"""Finished tasks on disk, a file each, named by all that decides their result."""

import contextlib
import zipfile
from pathlib import Path

from locust_bench.errors import InputError
from locust_bench.storage.files import make_folder, replacing
from locust_bench.storage.npz import read_arrays, write_arrays
from locust_bench.storage.results import SCHEMA
from locust_bench.sweeps.jobs import Outcome, Task


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, task: Task) -> Outcome | None:
        """None for a task that has not run, or whose file cannot be read: it is run again."""
        if self._path(task).exists():
            with contextlib.suppress(InputError, KeyError):
                about, results = read_arrays(self._path(task), limited=False)
                return Outcome(results, about["seconds"], about["error"], about["threads"])
        return None

    def outcome(self, task: Task) -> Outcome:
        return self.get(task) or Outcome({}, error=f"its file has gone from {self.folder}")

    def has_finished(self, task: Task) -> bool:
        """The whole file is read, so that a damaged one is run again."""
        outcome = self.get(task)
        return outcome is not None and not outcome.error

    def put(self, task: Task, outcome: Outcome) -> None:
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
