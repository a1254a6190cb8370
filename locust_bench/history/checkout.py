"""The git checkout whose commits are benchmarked: a clone of locust-bench, or a user's own."""

import os
import re
import shutil
import subprocess
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from locust_bench.errors import InputError, quoted
from locust_bench.storage.files import writing
from locust_bench.storage.results import malformed, read_json
from locust_bench.system.disks import scratch_folder

CONFIG = "asv.conf.json"
_OUR_PROJECT = "locust-bench"
_SUBMODULE_MODE = "160000"
_LARGEST_COPY = 10**7


@dataclass(frozen=True)
class Commit:
    hash: str
    subject: str

    @property
    def short(self) -> str:
        return self.hash[:8]


class Checkout:
    def __init__(self, folder: Path | None = None) -> None:
        self.folder = (folder or Path.cwd()).resolve()
        try:
            self.root = Path(_git(self.folder, "rev-parse", "--show-toplevel").strip()).resolve()
            self._git("rev-parse", "--verify", "HEAD")
        except (InputError, OSError):
            raise InputError(
                "history needs git, and to be run in a repository with at least one commit: your "
                "own, or in a clone of locust-bench. Without one, use: locust-bench compare "
                "OLD.json NEW.json"
            ) from None
        self.config = self._our_config()
        self.is_ours = bool(self.config)
        self.config = self.config or _users_config(self.root)
        with malformed(self.root / CONFIG):
            self.results: Path = self.root / self.config["results_dir"]

    @property
    def lock_file(self) -> Path:
        """One for all worktrees of the repository."""
        return self.root / self._git("rev-parse", "--git-common-dir").strip() / "locust-bench.lock"

    def commits(self, revisions: str = "HEAD") -> list[Commit]:
        """Oldest first. A range such as A..B gives all of its commits, and a name gives one."""
        only_one = [] if ".." in revisions or revisions.endswith("^!") else ["--max-count=1"]
        return self._log(revisions, *only_one, "--first-parent")

    def commit(self, name: str) -> Commit:
        if ".." in name or not (found := self.commits(name)):
            raise InputError(f"{quoted(name)} is not one commit")
        return found[-1]

    def ancestry(self, of: Commit | None = None) -> list[Commit]:
        """Oldest first, up to that commit or HEAD."""
        return self._log(of.hash if of else "HEAD", "--topo-order")

    def milliseconds(self, commit: Commit) -> int:
        """Its date, as ASV keeps it."""
        return 1000 * int(self._git("rev-list", "-1", "--timestamp", commit.hash).split()[0])

    def has_the_code_of_head(self, commit: Commit) -> bool:
        """Whether nothing but results have been committed since."""
        return not self._git(
            "diff", "--name-only", commit.hash, "HEAD", "--", *self._all_but_results
        )

    def require_clean(self) -> None:
        """Results that are not yet committed do not count, nor do a user's untracked files."""
        untracked = f"--untracked-files={'normal' if self.is_ours else 'no'}"
        if changed := self._git("status", "--porcelain", untracked, "--", *self._all_but_results):
            raise InputError(
                f"the tree has uncommitted changes, such as {quoted(changed.splitlines()[0][3:])}. "
                "Commit or stash them, or time them with: locust-bench history compare HEAD"
            )

    def export(self, commit: Commit | None, target: Path) -> None:
        """Lay out a commit, or with None the working tree, with its packages ready to import."""
        shutil.rmtree(target, ignore_errors=True)
        with writing(target):
            target.mkdir(parents=True)
            if commit:
                _export_commit(self.root, commit.hash, target.resolve())
            else:
                _copy_working_tree(self.root, target)
            for package, folder in _package_folders(target).items():
                if package and not (path := target.joinpath(*package.split("."))).exists():
                    shutil.copytree(folder, path, symlinks=True)
        if self.is_ours and not (target / "locust_bench/impls").is_dir():
            raise InputError("it has no pyproject.toml that says where its package is")

    def import_roots(self, tree: Path) -> list[Path]:
        """Where modules are looked for, in the working tree or an export."""
        here = tree / self.folder.relative_to(self.root)
        roots = [here, tree, _package_folders(tree).get("", tree), here / "src", tree / "src"]
        return [root for root in dict.fromkeys(roots) if root.is_dir()]

    @property
    def _all_but_results(self) -> list[str]:
        return [".", f":(exclude){self.config['results_dir']}", ":(exclude)*.pyc"]

    def _our_config(self) -> dict[str, Any]:
        """A user's own ASV set-up is none of our business."""
        path = self.root / CONFIG
        with suppress(OSError):
            ours = rf'"project":\s*"{_OUR_PROJECT}"'.encode()
            if path.is_file() and re.search(ours, path.read_bytes()):
                return read_json(path)
        return {}

    def _log(self, revisions: str, *options: str) -> list[Commit]:
        try:
            log = self._git(
                *("log", "--reverse", "--no-show-signature", "--format=%H %s", *options),
                *("--end-of-options", revisions, "--"),
            )
        except InputError:
            shallow = self._git("rev-parse", "--is-shallow-repository").strip() == "true"
            hint = ". This clone is shallow, so try: git fetch --unshallow" * shallow
            raise InputError(
                f"{quoted(revisions)} is not a commit or a range of commits{hint}"
            ) from None
        readable = os.fsencode(log).decode(errors="replace")
        lines = (line.partition(" ") for line in readable.split("\n") if line)
        return [Commit(commit_hash, subject) for commit_hash, _, subject in lines]

    def _git(self, *arguments: str) -> str:
        return _git(self.root, *arguments)


def _users_config(root: Path) -> dict[str, Any]:
    return {
        "version": 1,
        "project": re.sub(r"[^\w. -]", "_", root.name),  # ASV puts it in a page unescaped
        "branches": ["HEAD"],
        "benchmark_dir": ".",
        "results_dir": "reports/history",
        "html_dir": ".locust-bench/html",
        "environment_type": "existing",
        "regressions_thresholds": {".*": 0.13},
    }


def _export_commit(root: Path, commit: str, target: Path) -> None:
    """Through an index of its own, since `git archive` leaves out what a project marks so."""
    with scratch_folder() as scratch:
        index = {"GIT_INDEX_FILE": str(scratch / "index")}
        _git(root, "-c", "core.sparseCheckout=false", "read-tree", commit, **index)
        _git(root, "checkout-index", "--all", f"--prefix={target}/", **index)
    for entry in _entries(root, "ls-tree", "-r", commit):
        details, _, name = entry.partition("\t")
        if details.startswith(_SUBMODULE_MODE) and (root / name / ".git").exists():
            _export_commit(root / name, details.split()[2], target / name)


def _copy_working_tree(root: Path, target: Path) -> None:
    """What git does not ignore. It is a copy, so that an edit made meanwhile changes nothing."""
    names = list(_entries(root, "ls-files", "--cached", "--others", "--exclude-standard"))
    environments = tuple(x.removesuffix("pyvenv.cfg") for x in names if x.endswith("/pyvenv.cfg"))
    for name in dict.fromkeys(names):
        source, copy = root / name, target / name
        if name.startswith(environments) or "__pycache__" in source.parts:
            continue
        copy.parent.mkdir(parents=True, exist_ok=True)
        if source.is_symlink() or (source.is_file() and source.stat().st_size <= _LARGEST_COPY):
            shutil.copy(source, copy, follow_symlinks=False)
        elif source.is_file():
            try:
                copy.symlink_to(source)
            except OSError:  # Windows, without the privilege
                shutil.copy(source, copy)
        elif (source / ".git").exists():
            _copy_working_tree(source, copy)


def _package_folders(tree: Path) -> dict[str, Path]:
    """What setuptools is told, with outer packages first."""
    try:
        project = tomllib.loads((tree / "pyproject.toml").read_text(encoding="utf-8"))
        named = sorted(project["tool"]["setuptools"]["package-dir"].items())
        folders = {
            k: tree / v for k, v in named if re.fullmatch(r"[\w.]*", k) and (tree / v).is_dir()
        }
    except (AttributeError, KeyError, OSError, TypeError, ValueError):
        return {}
    return {k: v for k, v in folders.items() if not k or tree.resolve() in v.resolve().parents}


def _entries(root: Path, command: str, *arguments: str) -> Iterator[str]:
    return filter(None, _git(root, command, "-z", *arguments).split("\0"))


def _git(folder: Path, *arguments: str, **environment: str) -> str:
    done = subprocess.run(
        ["git", *arguments],
        cwd=folder,
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    if done.returncode:
        raise InputError(f"git failed: {done.stderr.decode(errors='replace')}")
    return os.fsdecode(done.stdout)
