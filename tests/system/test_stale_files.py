"""What a killed command leaves is removed by a later one, and nothing else is."""

import os
import subprocess
import sys
import tempfile

import psutil
import pytest

from locust_bench.storage.files import write_text
from locust_bench.system import stale_files
from locust_bench.system.disks import scratch_folder

AT_WORK = """
import pathlib, sys
from locust_bench.storage.files import replacing
from locust_bench.system.disks import scratch_folder
from locust_bench.timing.workers.worker import Workers

with scratch_folder() as folder, Workers(), replacing(pathlib.Path(sys.argv[1], "a.csv")):
    (folder / "inner").touch()
    print(flush=True)
    input()
"""


@pytest.fixture
def later_command(tmp_path, monkeypatch):
    """Returns the names that it leaves in the temporary folder, and in that of the results."""
    folders = [tmp_path / "temporary", tmp_path / "results"]
    for folder in folders:
        folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folders[0]))
    monkeypatch.setattr(tempfile, "tempdir", str(folders[0]))

    def run():
        stale_files.remove_stale_files.cache_clear()
        with scratch_folder():
            write_text(folders[1] / "b.csv", "")
        (folders[1] / "b.csv").unlink()
        return [sorted(path.name for path in folder.iterdir()) for folder in folders]

    return run


@pytest.fixture
def of_the_dead(monkeypatch):
    """The name of a folder whose owner has gone."""
    monkeypatch.setattr(psutil, "pid_exists", lambda _: False)
    return lambda: stale_files.owned_prefix() + "abcd_123"


def test_files_are_kept_while_their_owner_lives_and_removed_once_it_is_killed(
    later_command, tmp_path
):
    command = [sys.executable, "-c", AT_WORK, tmp_path / "results"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        owner.stdout.readline()
        assert [len(names) for names in later_command()] == [2, 1]
        owner.kill()
    assert later_command() == [[], []]


def test_only_our_own_names_are_removed(later_command, of_the_dead, tmp_path):
    others = ["locust-bench-abcd_123", "locust-bench-0.1", f"{of_the_dead()}.kept"]
    for name in (*others, of_the_dead()):
        (tmp_path / "temporary" / name).mkdir()
    assert later_command()[0] == sorted(others)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no user ids, and restricts links")
def test_a_link_and_another_users_folder_are_kept(
    later_command, of_the_dead, tmp_path, monkeypatch
):
    (target := tmp_path / "target").touch()
    (tmp_path / "temporary" / of_the_dead()).symlink_to(target)
    with monkeypatch.context() as patch:
        patch.setattr(os, "getuid", lambda: -5)
        (tmp_path / "temporary" / of_the_dead()).mkdir()
    assert (len(later_command()[0]), target.exists()) == (2, True)


def test_another_hosts_folder_is_kept(later_command, of_the_dead, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(stale_files.platform, "node", lambda: "another host")
        (tmp_path / "temporary" / (name := of_the_dead())).mkdir()
    assert later_command()[0] == [name]


def test_a_folder_of_another_boot_goes_only_if_it_is_older_than_this_one(
    later_command, tmp_path, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(stale_files, "_boot", lambda: "before")
        (folder := tmp_path / "temporary" / f"{stale_files.owned_prefix()}abcd_123").mkdir()
    assert later_command()[0] == [folder.name]
    os.utime(folder, (psutil.boot_time() - 60,) * 2)
    assert later_command()[0] == []  # though a live process has its owner's id
