"""Whole commands in processes of their own, with their signals, streams and memory abused."""

import os
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest

import locust_bench as lb

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's devices")

COMMAND = [sys.executable, "-m", "locust_bench"]
RUN = "run vicsek --n 20 --steps 5 --backend numpy"
ENDLESS = """
import hashlib, os, pathlib, subprocess, sys
from locust_bench import StepBackend

class Endless(StepBackend):
    models = ("vicsek", "topaz")

    def step(self, state, p, draws):
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        pathlib.Path("stepping").touch()
        hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # like a kernel, it heeds no signal
"""


@pytest.fixture(autouse=True)
def _as_a_user_runs_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LOCUST_BENCH_TRACEBACK")


def shell(line):
    line = line.replace("lb ", f"{' '.join(COMMAND)} ")
    done = subprocess.run(["bash", "-c", line], capture_output=True, text=True, timeout=120)
    said = [x for x in done.stderr.splitlines() if not x.startswith("running")]
    return done.returncode, done.stdout, said


@contextmanager
def in_an_endless_step(command, folder):
    (folder / "endless.py").write_text(ENDLESS)
    arguments = [*COMMAND, *command.split(), "--backend", "endless:Endless"]
    with psutil.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        while not (folder / "stepping").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        time.sleep(0.2)
        children = process.children(recursive=True)
        try:
            yield process
            process.stderr.read()  # which ends only when every child has let go of it
            assert children
        finally:
            for each in (process, *children):
                with suppress(psutil.Error):
                    each.kill()


def test_a_second_ctrl_c_does_not_wait_for_the_step(tmp_path):
    with in_an_endless_step("run vicsek --n 9 --out a.npz", tmp_path) as process:
        process.send_signal(signal.SIGINT)
        assert "Ctrl-C now stops at once" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert lb.run(resume="a.npz", backend="numpy", steps=3).steps[-1] == 3


@pytest.mark.parametrize(
    "command",
    [
        "validate",
        pytest.param("sweep vicsek --n 9", marks=pytest.mark.slow),
        pytest.param("sweep vicsek --n 9 --scheduler local", marks=pytest.mark.slow),
        pytest.param("bench vicsek --n 9", marks=pytest.mark.slow),
    ],
)
def test_no_child_outlives_a_command_that_is_ended(command, tmp_path):
    with in_an_endless_step(command, tmp_path) as process:
        process.terminate()
        assert process.wait(30) == 143


def test_a_full_or_closed_stream_is_no_failed_check():
    full = ["error: cannot write to standard output: No space left on device"]
    assert shell(f"lb {RUN} >/dev/full") == (2, "", full)
    assert shell("lb --help >/dev/full") == (2, "", full)
    assert shell("lb --version >&-") == (0, "", [])
    status, out, _ = shell(f"lb {RUN} 2>/dev/full")
    assert (status, "polarization" in out) == (0, True)
    assert shell("set -o pipefail; lb models hopper | true") == (141, "", [])


def test_endless_input_is_refused_under_a_cap_on_memory():
    cap = "export OPENBLAS_NUM_THREADS=1; ulimit -v 1000000"
    status, _, (line,) = shell(f"{cap}; lb compare /dev/zero /dev/zero")
    assert (status, line) == (2, 'error: "/dev/zero" does not hold a JSON object')
    status, _, (line,) = shell(f"{cap}; yes '{{' | lb compare /dev/stdin /dev/zero")
    assert (status, "over 100 MB, the limit for a pipe" in line) == (2, True)


@pytest.mark.parametrize(
    ("member", "zeros", "message"),
    [
        ("state/position", 10**8, "would unpack to 100 MB"),
        ("state/position", 8, "smaller than its shape"),
        ("metadata", 10**8, "metadata .* is over 50 MB"),
    ],
)
def test_a_small_checkpoint_cannot_unpack_to_a_vast_one(member, zeros, message):
    lb.save_checkpoint(lb.Simulation("vicsek", n=9, backend="numpy"), "good")
    with zipfile.ZipFile("good") as good, zipfile.ZipFile("bad", "w", zipfile.ZIP_DEFLATED) as bad:
        for name in set(good.namelist()) - {f"{member}.npy"}:
            bad.writestr(name, good.read(name))
        with bad.open(f"{member}.npy", "w") as file:
            header = {"descr": "|u1", "fortran_order": False, "shape": (10**8,)}
            np.lib.format.write_array_header_1_0(file, header)
            file.write(bytes(zeros))
    with pytest.raises(lb.InputError, match=message):
        lb.run(resume="bad")


def test_a_line_has_a_limit(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n" + "1" * 10**7)
    with pytest.raises(lb.InputError, match="line 3: it is over 10,000,000 characters"):
        lb.read_trajectory("a.csv", "vicsek")


@pytest.mark.parametrize(
    ("command", "ending"),
    [
        (f"{RUN} --out", ".csv"),
        (f"{RUN} --out", ".npz"),
        (f"{RUN} --out", ".gsd"),
        (f"{RUN} --checkpoint", ""),
        (f"{RUN} --json", ""),
        ("sweep vicsek --n 9 --steps 2 --backend numpy --out", ".csv"),
    ],
)
def test_any_name_that_the_system_allows_can_be_written(cli, command, ending):
    name = "é" * 125 + ending
    assert (cli(command, name)[0], os.listdir()) == (0, [name])  # noqa: PTH208
    status, _, err = cli(command, "é" * 130 + ending)
    assert (status, err.count("\n"), "File name too long" in err) == (2, 1, True)


def test_a_fault_of_ours_is_one_line_and_no_failed_check(cli, monkeypatch):
    monkeypatch.setattr(lb.Simulation, "step", lambda *_: 1 / 0)
    status, _, err = cli(RUN)
    assert (status, err.count("\n"), "ZeroDivisionError" in err) == (70, 1, True)


def test_numba_without_its_compiler_says_so():
    status, _, (line,) = shell("NUMBA_DISABLE_JIT=1 lb run vicsek")
    assert (status, "NUMBA_DISABLE_JIT is set" in line, "--backend numpy" in line) == (
        2,
        True,
        True,
    )
