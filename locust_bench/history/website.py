"""Having ASV build its website, with no prompts, from a private copy of the results."""

import json
import os
import shutil
import site
import subprocess
import sys
from collections.abc import Collection, Sequence
from multiprocessing.connection import Connection
from pathlib import Path

from locust_bench.errors import InputError
from locust_bench.history.asv_results import INDEX, MACHINE_FILE, CommitResults
from locust_bench.history.checkout import CONFIG, Checkout
from locust_bench.storage.files import writing
from locust_bench.storage.results import read_json
from locust_bench.system.disks import scratch_folder
from locust_bench.system.processes import Child


def publish(checkout: Checkout, stored: Sequence[CommitResults], backends: Collection[str]) -> Path:
    """Returns the site's folder."""
    chosen = [(x, each) for x in stored for each in x.benchmarks if x.is_of(each, backends)]
    if not chosen:
        raise InputError("nothing of that is recorded. Run: locust-bench history record")
    wanted = {f"{each.model}.{each.backend}" for _, each in chosen}
    index = read_json(checkout.results / INDEX)
    index = {k: v for k, v in index.items() if k == "version" or k.rpartition(".")[0] in wanted}
    files = {path for x, _ in chosen for path in (x.path, x.path.with_name(MACHINE_FILE))}
    folder = checkout.root / checkout.config["html_dir"]
    with scratch_folder() as scratch, writing(folder):
        folders = {name: scratch / name for name in ("results_dir", "html_dir", "env_dir")}
        folders["repo"] = checkout.root
        folders["benchmark_dir"] = checkout.root / checkout.config["benchmark_dir"]
        (scratch / CONFIG).write_text(json.dumps(checkout.config | folders, default=str))
        for path in filter(Path.exists, files):
            copy = folders["results_dir"] / path.relative_to(checkout.results)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)
        (folders["results_dir"] / INDEX).write_text(json.dumps(index))
        child = Child(_run_asv, scratch)
        try:
            failure = child.connection.recv()
        except EOFError:
            failure = "it was ended from outside"
        finally:
            child.end()
        if failure:
            raise InputError(f"asv publish failed: {failure}")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(folders["html_dir"], folder)
        if not checkout.is_ours:
            (folder.parent / ".gitignore").write_text("*\n")
    return folder


def _run_asv(parent: Connection, scratch: Path) -> None:
    """In a child of ours, which takes ASV with it if we are killed. Sends why it failed, or ""."""
    # ASV's list of machines and its temporary files go when ours do. The user's list is left alone.
    private = dict.fromkeys(("HOME", "USERPROFILE", "TMPDIR"), str(scratch))
    done = subprocess.run(
        [sys.executable, "-m", "asv", "publish", "--no-pull"],
        cwd=scratch,
        env=os.environ | private | {"PYTHONUSERBASE": site.getuserbase()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )
    lines = done.stdout.strip().splitlines() or ["no output"]
    errors = [line.strip(" ·") for line in lines if "Error" in line]
    parent.send((errors or lines)[-1] if done.returncode else "")
