"""Running ASV with no prompts, on results of its own that are then taken over or thrown away."""

import json
import os
import shutil
import site
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError
from locust_bench.history.checkout import CONFIG, Checkout
from locust_bench.history.points import INDEX, MACHINE_FILE, Store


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
        asked = {"os": "system", "arch": "architecture", "cpu": "cpu", "num_cpu": "cores"}
        answers = {"machine": name} | {key: str(fingerprint[ours]) for key, ours in asked.items()}
        (self._scratch / ".asv-machine.json").write_text(json.dumps({name: answers, "version": 1}))

    def run(
        self, *arguments: str, environment: Mapping[str, str] | None = None
    ) -> subprocess.CompletedProcess[str]:
        # ASV keeps its list of machines in the home folder. The user's own list is left alone.
        home = {
            "HOME": str(self._scratch),
            "USERPROFILE": str(self._scratch),
            "PYTHONUSERBASE": site.getuserbase(),
        }
        return subprocess.run(
            [sys.executable, "-m", "asv", *arguments],
            cwd=self._scratch,
            env={**os.environ, **home, **(environment or {})},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            check=False,
        )


@contextmanager
def private_asv(checkout: Checkout) -> Iterator[Asv]:
    with tempfile.TemporaryDirectory(prefix="locust-bench-") as scratch:
        yield Asv(checkout, Path(scratch))


def last_words(output: str) -> str:
    errors = [line.strip(" ·") for line in output.splitlines() if "Error" in line]
    return (errors or output.strip().splitlines() or ["no output"])[-1]


def publish(checkout: Checkout, store: Store) -> Path:
    """Build ASV's site from the files that can be read, and return its folder."""
    with private_asv(checkout) as asv:
        wanted = [checkout.results / INDEX]
        wanted += [
            x for point in store.points for x in (point.path, point.path.with_name(MACHINE_FILE))
        ]
        for path in filter(Path.exists, wanted):
            copy = asv.results / path.relative_to(checkout.results)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)
        done = asv.run("publish", "--no-pull")
        if done.returncode:
            raise InputError(f"asv publish failed: {last_words(done.stdout)}")
        folder = checkout.root / checkout.config["html_dir"]
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(asv.site, folder)
    return folder
