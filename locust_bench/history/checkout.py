"""The git checkout whose commits are benchmarked."""

import io
import shutil
import subprocess
import tarfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from locust_bench.documents import malformed, read_json
from locust_bench.errors import InputError, quoted

CONFIG = "asv.conf.json"


@dataclass(frozen=True)
class Commit:
    hash: str
    subject: str

    @property
    def short(self) -> str:
        return self.hash[:8]


class Checkout:
    def __init__(self, folder: Path | None = None) -> None:
        self.root = folder or Path.cwd()
        try:
            self.root = Path(self._git("rev-parse", "--show-toplevel").decode().strip())
            self._git("rev-parse", "--verify", "HEAD")
            (self.root / CONFIG).stat()
        except (InputError, OSError):
            raise InputError(
                f"history needs git, and to be run in a clone of locust-bench, which has {CONFIG}. "
                "Without one, use: locust-bench compare OLD.json NEW.json"
            ) from None
        self.config: dict[str, Any] = read_json(self.root / CONFIG)
        with malformed(self.root / CONFIG):
            self.results = self.root / self.config["results_dir"]

    def commits(self, revisions: str = "HEAD") -> list[Commit]:
        """Oldest first. A range such as A..B gives all of its commits, and a name gives one."""
        only_one = [] if ".." in revisions or revisions.endswith("^!") else ["--max-count=1"]
        return self._log(revisions, *only_one, "--first-parent")

    def ancestry(self) -> list[Commit]:
        return self._log("HEAD", "--topo-order")

    def require_clean(self) -> None:
        """Results that are not yet committed do not count."""
        outside_results = f":(exclude){self.config['results_dir']}"
        if changed := self._git("status", "--porcelain", "--", ".", outside_results):
            first = quoted(changed.decode(errors="replace").splitlines()[0][3:])
            raise InputError(
                f"the tree has uncommitted changes, such as {first}. Commit or stash them."
            )

    def export(self, commit: Commit, target: Path) -> None:
        """Lay out the commit's package in `target`, as an install would."""
        shutil.rmtree(target, ignore_errors=True)
        with tarfile.open(fileobj=io.BytesIO(self._git("archive", commit.hash))) as archive:
            files = {
                x.name: data.read()
                for x in archive
                if x.isfile() and (data := archive.extractfile(x))
            }
        try:
            project = tomllib.loads(files["pyproject.toml"].decode())
            folders = project["tool"]["setuptools"]["package-dir"]
        except (KeyError, ValueError):
            raise InputError("it has no pyproject.toml that says where its package is") from None
        for package, folder in folders.items():
            for name in (name for name in files if name.startswith(f"{folder}/")):
                path = target.joinpath(*package.split("."), name.removeprefix(f"{folder}/"))
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(files[name])

    def _log(self, revisions: str, *options: str) -> list[Commit]:
        try:
            log = self._git(
                "log", "--reverse", "--format=%H %s", *options, "--end-of-options", revisions, "--"
            )
        except InputError:
            raise InputError(f"{quoted(revisions)} is not a commit or a range of commits") from None
        lines = (line.partition(" ") for line in log.decode(errors="replace").split("\n") if line)
        return [Commit(commit_hash, subject) for commit_hash, _, subject in lines]

    def _git(self, *arguments: str) -> bytes:
        done = subprocess.run(["git", *arguments], cwd=self.root, capture_output=True, check=False)
        if done.returncode:
            raise InputError(f"git failed: {done.stderr.decode(errors='replace')}")
        return done.stdout
