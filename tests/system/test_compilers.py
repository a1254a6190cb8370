"""A long compile says what it is, and can be stopped."""

import signal
import subprocess
import sys
import threading

import pytest

from locust_bench import Simulation
from locust_bench.impls import numba_cpu
from locust_bench.system import compilers
from tests.states import assert_same_state

# The compiler never returns, so only a wait that can be interrupted ends.
STUCK = """
import signal, sys, time
from locust_bench import Simulation
from locust_bench.cli import main
from locust_bench.impls import numba_cpu
from locust_bench.system import compilers

def for_ever():
    print("begun", flush=True)
    while True:
        time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
compilers.SECONDS_BEFORE_A_NOTE = 0
numba_cpu.compiled_aside = lambda what, _: compilers.compiled_aside(what, for_ever)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="a signal cannot be sent there")
@pytest.mark.parametrize(
    ("code", "number", "status"),
    [
        ("sys.exit(main('run vicsek --out a.csv'.split()))", signal.SIGINT, 130),
        ("sys.exit(main('run vicsek --out a.csv'.split()))", signal.SIGTERM, 143),
        (
            "try: Simulation('vicsek').step()\nexcept KeyboardInterrupt: sys.exit(5)",
            signal.SIGINT,
            5,
        ),
    ],
)
def test_it_is_announced_and_ends_on_the_first_signal(code, number, status, tmp_path):
    pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", STUCK + code], cwd=tmp_path, **pipes) as process:
        assert process.stdout.readline() == b"begun\n"
        assert process.stderr.readline() == b"Compiling vicsek for the CPU, in float64...\n"
        process.send_signal(number)
        assert b"Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == status


def test_a_run_goes_on_rightly_after_it_was_stopped_there(monkeypatch):
    released = threading.Event()

    def interrupted(self, types):
        signal.raise_signal(signal.SIGINT)
        return compilers.compiled_aside("", released.wait)

    run, whole = Simulation("vicsek"), Simulation("vicsek")
    monkeypatch.setattr(numba_cpu.NumbaEngine, "_compiled_for", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run.step(3)
    monkeypatch.undo()
    released.set()
    for thread in compilers.unfinished_compilations():
        thread.join()
    assert run.current_step == 0
    for each in (run, whole):
        each.step(3)
    assert_same_state(run.state(), whole.state())
