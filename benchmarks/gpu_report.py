"""The whole suite on real hardware, as one page that can be shared."""

import subprocess
import sys
from collections.abc import Sequence

from benchmarks.reporting import markdown_table, publish
from locust_bench import InputError
from locust_bench.backends import GPU_BACKENDS, find_backend

_SUMMARY_LINES = 120


def commands(backends: Sequence[str]) -> dict[str, list[str]]:
    chosen = [word for name in backends for word in ("--backend", name)]
    return {
        "Validation": ["locust_bench", "validate", "--level", "full", *chosen],
        "Speed": ["locust_bench", "bench"],
        "Tests": ["pytest", "-q", "-m", "not emulation", "--tb=no"],  # a traceback would name paths
    }


def section(title: str, command: Sequence[str]) -> tuple[bool, str]:
    """Whether the command passed, and the end of its output, which is where failures are listed."""
    done = subprocess.run(
        [sys.executable, "-m", *command], stdout=subprocess.PIPE, text=True, check=False
    )
    ending = "\n".join(done.stdout.splitlines()[-_SUMMARY_LINES:])
    passed = done.returncode == 0
    return passed, f"## {title}: {'passed' if passed else 'FAILED'}\n\n```\n{ending}\n```"


def main() -> int:
    names = GPU_BACKENDS
    try:
        gpus = {name: find_backend(name).hardware() for name in names}
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    hardware = markdown_table(
        [[name, *gpu.values()] for name, gpu in gpus.items()], ["backend", *gpus[names[0]]]
    )
    outcomes = [section(*each) for each in commands(names).items()]
    publish("On a real GPU", "make test-gpu", [hardware, *(text for _, text in outcomes)])
    return 0 if all(passed for passed, _ in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
