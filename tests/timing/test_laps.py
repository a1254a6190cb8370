"""A lap has waited if it gave up its core, and not if the core was taken from it."""

import os
import subprocess
import sys
import time

import pytest

from locust_bench.timing import timed_call

# A thread that is held up for the length of its sleep finds it over, and never gives up its core.
# It may also have to wait for the disk. Both are rare, so the commands go by most of their laps.
LAPS = 15


def test_sleep_is_waiting():
    assert sum(timed_call.lap(lambda: time.sleep(0.001)).waited for _ in range(LAPS)) > LAPS / 2


@pytest.mark.skipif(sys.platform != "linux", reason="it ties two processes to one core")
def test_losing_the_core_to_another_program_is_not():
    import resource

    if not timed_call._cpu_time_is_fine():
        pytest.skip("CPU time is never used here")

    def work_until_preempted():
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_nivcsw
        while resource.getrusage(resource.RUSAGE_THREAD).ru_nivcsw == before:
            pass

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    rival = subprocess.Popen([sys.executable, "-c", "while True: pass"])
    try:
        laps = [timed_call.lap(work_until_preempted) for _ in range(LAPS)]
    finally:
        rival.kill()
        rival.wait()
        os.sched_setaffinity(0, cores)
    assert sum(each.waited for each in laps) < LAPS / 2
