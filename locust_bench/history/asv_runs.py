"""Running ASV with no prompts, on results of its own that are then taken over or thrown away."""

import json
import os
import shutil
import site
import subprocess
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError
from locust_bench.history.checkout import CONFIG, Checkout
from locust_bench.history.points import INDEX, MACHINE_FILE, Store
from locust_bench.history.storing import machine_answers
from locust_bench.storage.files import writing
from locust_bench.storage.results import read_json
from locust_bench.system.disks import scratch_folder
from locust_bench.system.processes import Child


class Asv:
    def __init__(self, checkout: Checkout, scratch: Path) -> None:
        self._scratch, self.results, self.site = scratch, scratch / "results", scratch / "html"
        folders = {
            "repo": checkout.root,
            "benchmark_dir": checkout.root / checkout.config["benchmark_dir"],
            "results_dir": self.results,
            "html_dir": self.site,
            "env_dir": scratch / "env",
        }
        config = checkout.config | {name: str(path) for name, path in folders.items()}
        (scratch / CONFIG).write_text(json.dumps(config))

    def introduce(self, name: str, fingerprint: Mapping[str, Any]) -> None:
        """Answer the questions that ASV would ask about a new machine."""
        known = {name: machine_answers(name, fingerprint), "version": 1}
        (self._scratch / ".asv-machine.json").write_text(json.dumps(known))

    def run(
        self, *arguments: str, environment: Mapping[str, str] | None = None
    ) -> subprocess.CompletedProcess[str]:
        # ASV keeps its list of machines in the home folder. The user's own list is left alone.
        home = {
            "HOME": str(self._scratch),
            "USERPROFILE": str(self._scratch),
            "TMPDIR": str(self._scratch),  # so that its temporary files go when ours do
            "PYTHONUSERBASE": site.getuserbase(),
        }
        command = [sys.executable, "-m", "asv", *arguments]
        child = Child(_run, command, self._scratch, {**os.environ, **home, **(environment or {})})
        try:
            return child.connection.recv()
        except EOFError:
            return subprocess.CompletedProcess(command, 1, "it was ended from outside")
        finally:
            child.end()


def _run(parent: Connection, command: list[str], folder: Path, environment: dict[str, str]) -> None:
    """In a child of ours, which takes ASV with it if we are killed."""
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )
    parent.send(done)


@contextmanager
def private_asv(checkout: Checkout) -> Iterator[Asv]:
    with scratch_folder() as scratch:
        yield Asv(checkout, scratch)


def last_words(output: str) -> str:
    errors = [line.strip(" ·") for line in output.splitlines() if "Error" in line]
    return (errors or output.strip().splitlines() or ["no output"])[-1]


def publish(checkout: Checkout, store: Store, backends: Collection[str] = ()) -> Path:
    """Build ASV's site from the files that can be read, and return its folder."""
    points = [x for x in store.points if any(x.is_of(each, backends) for each in x.benchmarks)]
    if not points:
        raise InputError("nothing of that is recorded. Run: locust-bench history record")
    wanted = {
        f"{b.model}.{b.backend}" for x in points for b in x.benchmarks if x.is_of(b, backends)
    }
    index = read_json(checkout.results / INDEX)
    index = {k: v for k, v in index.items() if k == "version" or k.rpartition(".")[0] in wanted}
    folder = checkout.root / checkout.config["html_dir"]
    with private_asv(checkout) as asv, writing(folder):
        for path in (
            x for point in points for x in (point.path, point.path.with_name(MACHINE_FILE))
        ):
            copy = asv.results / path.relative_to(checkout.results)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():
                shutil.copy(path, copy)
        (asv.results / INDEX).write_text(json.dumps(index))
        done = asv.run("publish", "--no-pull")
        if done.returncode:
            raise InputError(f"asv publish failed: {last_words(done.stdout)}")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(asv.site, folder)
        if not checkout.is_ours:
            (folder.parent / ".gitignore").write_text("*\n")
    return folder
