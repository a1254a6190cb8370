"""Costs that must not grow as a square: compiling long rules, a far outlier, and a wide table."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.reporting import markdown_table, publish
from locust_bench import Simulation, read_trajectory
from locust_bench.rules import Rules

_RULES = """
import os, sys
from locust_bench import Simulation
from locust_bench.rules import Rules, sin, tanh

def chain(length):
    class Chain(Rules):
        fields = {"s": "scalar"}
        def update(self, me, total, random):
            x = me.s + 1
            for _ in range(length):
                x = x + 0.01 * sin(x)
            return {"s": x}
    return Chain

def ring(length):
    class Ring(Rules):
        fields, box, reach = {f"u{k}": "scalar" for k in range(length)}, 10.0, 1.0
        def pair(self, me, other, apart):
            return {x: sin(other[x] - me[x]) for x in self.fields}
        def update(self, me, total, random):
            u = [me[x] for x in self.fields]
            drive = [tanh(u[k - 1] + u[(k + 1) % length]) - u[k] for k in range(length)]
            return {
                x: u[k] + 0.1 * (drive[k] + total[x] + random.normal())
                for k, x in enumerate(self.fields)
            }
    return Ring

make, backend = globals()[sys.argv[1]], sys.argv[2]
for length in sys.argv[3:]:
    before = sum(os.times()[:4])
    Simulation(make(int(length)), backend=backend, emulate=True, threads=1).step()
    print(sum(os.times()[:4]) - before)
"""
_COMPILES = {
    ("ring", "numba"): (25, 100, 400),
    ("chain", "numba"): (100, 400, 1600),
    ("chain", "numba-cuda"): (100, 400, 1600),
    ("chain", "cupy"): (100, 400, 1600),
}
_AGENTS = 160_000


class Counting(Rules):
    dimensions, reach, fields = 1, 1.0, {"seen": "scalar"}

    def pair(self, me: object, other: object, apart: object) -> dict[str, int]:
        return {"seen": 1}

    def update(self, me: object, total: dict[str, object], random: object) -> dict[str, object]:
        return {"seen": total["seen"]}


def _least_seconds(work: Callable[[], object], times: int) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(times))


def _compiling(kind: str, backend: str, lengths: tuple[int, ...]) -> list[object]:
    """Rules of length 1 go first, to compile what all rules share."""
    with tempfile.TemporaryDirectory() as empty:
        caches = dict.fromkeys(["NUMBA_CACHE_DIR", "LOCUST_BENCH_GPU_CACHE"], empty)
        command = [sys.executable, "-c", _RULES, kind, backend, "1", *map(str, lengths)]
        _, *seconds = map(float, subprocess.check_output(command, env=os.environ | caches).split())
    each = [f"{length:,}: {x:.1f} s" for length, x in zip(lengths, seconds, strict=True)]
    return [kind, backend, *each, f"{seconds[-1] / seconds[-2]:.1f}×"]


def _step_seconds(far: float) -> float:
    position = np.random.default_rng(0).uniform(0, _AGENTS / 2, (_AGENTS, 1))
    position[0] = far
    return _least_seconds(Simulation(Counting, state={"position": position}, threads=1).step, 20)


def _read_seconds(agents: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        path, names = Path(folder, "wide.csv"), ",".join(f"x{k},y{k}" for k in range(agents))
        frames = 50 * np.random.default_rng(0).random(2 * agents) + [[0], [0.01]]
        np.savetxt(path, frames, "%.3f", ",", header=names, comments="")
        return _least_seconds(lambda: read_trajectory(path, model="vicsek"), 3)


if __name__ == "__main__":
    rows = [_compiling(*case, lengths) for case, lengths in _COMPILES.items()]
    sections = [
        "The CPU time from making a simulation to the end of its first step, with empty caches. A "
        "chain takes a sine in each link. In a ring, each neuron is a field that is coupled to two "
        "others and to the agent's neighbours. The GPU backends were compiled for the emulator, "
        "and their times include its own compiler's.",
        markdown_table(rows, ["Rules", "Backend", "Short", "Longer", "4× that", "Growth"]),
        f"With one of {_AGENTS:,} agents on a line moved to 10¹², a step of `numba` takes "
        f"{_step_seconds(1e12) / _step_seconds(0):.1f}× as long.",
        "A table with two columns for each agent takes "
        f"{_read_seconds(32_000) / _read_seconds(4000):.1f}× as long to read with 8× the agents.",
    ]
    publish("How costs grow", "make growth", sections)
