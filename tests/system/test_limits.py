"""Control groups as containers and Slurm lay them out, in a folder that stands in for Linux's."""

import pytest

from locust_bench import Simulation
from locust_bench.system import limits, machine

V2 = "30 23 0:26 {root} {top} rw shared:4 - cgroup2 cgroup2 rw"
V1 = "37 36 0:33 {root} {top} rw - cgroup cgroup rw,cpu,cpuacct,memory"
PERIOD = {"cpu.cfs_period_us": 100000}


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def lay_out(own, mount, files, root="/"):
        (tmp_path / "own").write_text(f"9:name=systemd:/\n{own}\n")
        (tmp_path / "mounts").write_text(mount.format(root=root, top=tmp_path / "top") + "\n")
        for name, value in files.items():
            (path := tmp_path / "top" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{value}\n")
        limits._quotas.cache_clear()

    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_MOUNTS", tmp_path / "mounts")
    monkeypatch.setattr(machine, "visible_cores", lambda: 8)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    yield lay_out
    limits._quotas.cache_clear()


@pytest.mark.parametrize(
    ("own", "mount", "files", "root", "cores"),
    [
        ("0::/", V2, {"cpu.max": "50000 100000"}, "/", 1),
        ("0::/", V2, {"cpu.max": "250000 100000"}, "/", 2),
        ("0::/", V2, {"cpu.max": "max 100000"}, "/", 8),
        ("0::/", V2, {"cpu.max": "6400000 100000"}, "/", 8),
        ("0::/job/step", V2, {"job/cpu.max": "3 1", "job/step/cpu.max": "max 1"}, "/", 3),
        ("4:cpu,cpuacct:/docker/a1", V1, {"cpu.cfs_quota_us": 50000} | PERIOD, "/docker/a1", 1),
        ("4:cpu,cpuacct:/", V1, {"cpu.cfs_quota_us": -1} | PERIOD, "/", 8),
        ("nonsense", "more nonsense", {}, "/", 8),
    ],
)
def test_threads_keep_within_a_quota(groups, own, mount, files, root, cores):
    groups(own, mount, files, root)
    assert Simulation("vicsek", backend="numpy").setup.threads == cores


def test_a_quota_is_reported_but_makes_no_new_machine(groups):
    groups("0::/", V2, {"cpu.max": "50000 100000"})
    assert machine.fingerprint()["cores"] == 8
    assert "0.5 of 8 cores" in machine.describe(machine.fingerprint())


def test_slurm_is_heeded_where_it_does_not_enforce(groups, monkeypatch):
    groups("0::/", V2, {})
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert machine.usable_cores() == 3


@pytest.mark.parametrize(
    ("own", "mount", "name"),
    [("0::/job/step", V2, "memory.max"), ("4:memory:/job/step", V1, "memory.limit_in_bytes")],
)
def test_the_memory_of_the_job_around_us_counts(groups, own, mount, name):
    groups(own, mount, {f"job/{name}": 10**8})
    assert machine.available_memory() < 10**8
