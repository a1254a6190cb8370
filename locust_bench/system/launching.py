"""Running other people's programs, so that none hangs us and none is left running."""

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import psutil

from locust_bench.system.processes import end_with_descendants, how_it_ended
from locust_bench.system.signals import deliver_held_signals

_SECONDS_BETWEEN_LOOKS = 0.1
_LONGEST_LOG, _TAIL_BYTES, _TAIL_LINES, _ERRORS = 10**7, 400, 5, 2
_STREAMS = ("stderr", "stdout")
_GUARD = ("/bin/sh", "-c", "read _; kill -9 0")
"""Leads the program's process group, and ends it once our pipe closes, even if we are killed."""


class Launch:
    """One run of a command, in `folder`. What it prints is kept in `scratch`.

    It is ended after `most_seconds`, or once it has used no CPU time for `most_idle_seconds`.
    """

    def __init__(
        self,
        command: str | Sequence[str],
        folder: Path,
        scratch: Path,
        environment: Mapping[str, str] | None = None,
        most_seconds: float = float("inf"),
        most_idle_seconds: float = float("inf"),
    ) -> None:
        self._command, self._folder, self._environment = command, folder, environment or {}
        self.scratch = scratch
        self._logs = {name: scratch / name for name in _STREAMS}
        self._most_seconds, self._most_idle_seconds = most_seconds, most_idle_seconds
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._cpu_seconds, self._last_active = threading.Lock(), 0.0, 0.0
        self.began = self.ended = 0.0
        self.failure = ""
        """What went wrong, as words that follow the program's name."""
        self.started = False

    @property
    def last_words(self) -> str:
        """The end of its stderr, or failing that of its stdout, as a sentence."""
        for name, path in self._logs.items():
            with suppress(OSError), path.open("rb") as file:
                file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
                if lines := _lines_of(file.read())[-_TAIL_LINES:]:
                    return f"Its {name} ends: {' | '.join(lines)}"
        return "It printed nothing."

    @property
    def first_errors(self) -> str:
        """A compiler's later errors often only follow from its first."""
        lines = (x for path in self._logs.values() for x in _lines_of(path.read_bytes()))
        errors = [x[:_TAIL_BYTES] for x in lines if re.search(r"\berror\b", x, re.IGNORECASE)]
        return f"Its first errors: {' | '.join(errors[:_ERRORS])}" if errors else self.last_words

    def run(self) -> None:
        """A string goes to the shell, and a list of words does not."""
        guard = None
        if sys.platform != "win32":
            guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0)
        try:
            if process := self._start(guard.pid if guard else None):
                status, self.ended = process.wait(), time.perf_counter()
                self.failure = self.failure or (f"ended {how_it_ended(status)}" if status else "")
        except OSError as error:
            self.failure = f"could not be started: {error.strerror}"
        finally:
            if guard:
                with suppress(OSError):  # the program has ended its own group
                    os.killpg(guard.pid, signal.SIGKILL)
                guard.communicate()

    def end(self, failure: str) -> None:
        with self._lock:
            if not self.ended:
                self.failure = self.failure or failure
                if self._process:
                    end_with_descendants(self._process.pid)

    def watch(self) -> None:
        if not self._process or self.ended:
            return
        now = time.perf_counter()
        if now - self.began > self._most_seconds:
            self.end(f"had not finished after {self._most_seconds:,.0f} s, and was stopped")
        if now - self._last_active > min(self._most_idle_seconds / 4, 5):
            if (used := _cpu_seconds(self._process.pid)) != self._cpu_seconds:
                self._cpu_seconds, self._last_active = used, now
            elif now - self._last_active > self._most_idle_seconds:
                self.end(f"did nothing for {self._most_idle_seconds:,.0f} s, and was stopped")
        for path in self._logs.values():
            with suppress(OSError):
                if path.stat().st_size > _LONGEST_LOG:
                    os.truncate(path, 0)

    def _start(self, group: int | None) -> "subprocess.Popen[bytes] | None":
        environment = {**os.environ, **self._environment}
        errors, output = (path.open("ab") for path in self._logs.values())
        with self._lock, errors, output:
            if not self.failure:
                self.began = self._last_active = time.perf_counter()
                self._process = subprocess.Popen(
                    self._command,
                    shell=isinstance(self._command, str),
                    cwd=self._folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    process_group=group,
                )
                self.started = True
        return self._process


def run_all(launches: Sequence[Launch], at_once: int = 1) -> Launch | None:
    """Returns the first to fail, after which the others are ended."""
    failed: list[Launch] = []

    def run(launch: Launch) -> None:
        if not failed:
            launch.run()
            failed.extend([launch] if launch.failure else [])

    # A thread waits for each, since a wait with a time limit would blur when it ended.
    with ThreadPoolExecutor(at_once) as threads:
        try:
            futures = [threads.submit(run, each) for each in launches]
            while wait(futures, _SECONDS_BETWEEN_LOOKS).not_done and not failed:
                deliver_held_signals()
                for each in launches:
                    each.watch()
        finally:
            for each in launches:
                each.end("was stopped")
    for future in futures:
        future.result()
    return failed[0] if failed else None


def _lines_of(text: bytes) -> list[str]:
    return [x.strip() for x in text.decode(errors="replace").splitlines() if x.strip()]


def _cpu_seconds(pid: int) -> float:
    """Of the process and all that it has started."""
    total = 0.0
    with suppress(psutil.Error):
        for each in [process := psutil.Process(pid), *process.children(recursive=True)]:
            total += sum(each.cpu_times()[:4])
    return total
