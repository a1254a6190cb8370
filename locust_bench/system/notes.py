"""Notes and warnings, which go to stderr from a command and from Python alike."""

import threading

is_a_child = threading.Event()
"""Set in our own child processes, which would only say again what their parent has said."""


def say(note: str) -> None:
    from locust_bench.output import terminal  # which is slow to import

    if not is_a_child.is_set():
        terminal.say(note)
