import platform
import subprocess

from locust_bench.formatting import without_folders
from locust_bench.history.asv_results import machine_name
from locust_bench.system import machine


def test_macs_with_as_many_cores_have_different_names(monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "processor", lambda: "arm")
    monkeypatch.setattr(machine, "_read", lambda _: "")
    names = []
    for chip in ("Apple M1\n", "Apple M3\n"):
        monkeypatch.setattr(subprocess, "check_output", lambda *_, chip=chip, **__: chip)
        names.append(machine_name(machine.fingerprint())[:8])
    assert names == ["apple-m1", "apple-m3"]


def test_arm_chips_under_linux_are_told_apart(monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    monkeypatch.setattr(machine, "_read", lambda _: "CPU implementer\t: 0x41\nCPU part\t: 0xd0c")
    assert machine.fingerprint()["cpu"] == "ARM implementer 0x41 part 0xd0c"


def test_a_stored_message_loses_its_folders_and_nothing_else():
    message = r"no name x in 'mine' (/home/me/code/mine.py), C:\Users\me\a.py; 3/4 and a/b/c"
    assert without_folders(message) == "no name x in 'mine' (mine.py), a.py; 3/4 and a/b/c"
