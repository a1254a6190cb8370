"""The Numba backend beside its rivals: one thread each, interleaved in one run."""

import functools
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from benchmarks.reporting import factor, markdown_table, publish
from benchmarks.rivals import Rival, packages, written
from locust_bench.intervals import ratio
from locust_bench.registry import find_model
from locust_bench.runs.setup import DTYPES
from locust_bench.system.cores import pin, usable_core_numbers
from locust_bench.timing import SAMPLE_SECONDS
from locust_bench.timing.sampling import interleave
from locust_bench.timing.validated_call import ValidatedCall
from locust_bench.timing.workloads import Workload
from locust_bench.validation import subjects, validate

ROUNDS = 21


@dataclass(frozen=True)
class Match:
    model: str
    n: int
    rivals: list[Callable[[str, int], Rival]]
    aim: float | None = None
    """In float32, over the strongest rival."""


MATCHES = [
    Match(
        "vicsek", 131_072, [written.in_plain_numba, packages.lammps_search, packages.pyvicsek], 5
    ),
    Match("hopper", 131_072, [written.in_plain_numba, packages.kd_tree], 6.5),
    Match("couzin", 4096, [written.in_plain_numba], 3.5),
    Match("couzin", 100, [written.in_plain_numba, packages.dewi_kadita], 5.5),
    Match("topaz", 4096, [written.in_plain_c, written.in_blocked_jax, packages.openmm_forces]),
    Match("strombom", 50, [written.our_numpy]),
    Match("vision", 120, [written.our_numpy]),
]


def _their_seconds(rival: Rival, steps: int) -> float:
    """As ours are timed: the median of some runs from the start, without the first step."""
    deadline, runs = time.perf_counter() + SAMPLE_SECONDS, list[float]()
    while not runs or time.perf_counter() < deadline:
        rival.rewind()
        rival.step()
        began = time.perf_counter()
        for _ in range(steps):
            rival.step()
        runs.append(time.perf_counter() - began)
    return statistics.median(runs)


def _play(match: Match) -> Iterator[list[str]]:
    print(f"timing {match.model} at {match.n:,}", file=sys.stderr)
    if not all(verdict.validated for verdict in validate(subjects([match.model], ["numba"]))):
        raise AssertionError(f"{match.model} failed validation")
    workload = Workload(find_model(match.model), match.n)
    rivals = {each(match.model, match.n): each.__module__ for each in match.rivals}
    theirs = {x.name: functools.partial(_their_seconds, x, workload.steps) for x in rivals}
    ours = {dtype: ValidatedCall(workload.on("numba", dtype)).seconds for dtype in DTYPES}
    seconds = interleave(theirs | ours, ROUNDS)
    for place, rival in enumerate(sorted(rivals, key=lambda x: statistics.median(seconds[x.name]))):
        yield [
            *(["", ""] if place else [match.model, f"{match.n:,}"]),
            rival.name,
            "us" if rivals[rival] == written.__name__ else "a package",
            *(factor(ratio(seconds[rival.name], seconds[dtype])) for dtype in DTYPES),
            f"{match.aim}×" if match.aim and not place else "",
            rival.agreement,
        ]


if __name__ == "__main__":
    pin(usable_core_numbers()[-1:])  # which also holds every library to one thread's worth
    method = (
        "How many times faster a whole step of the `numba` backend is, on one core: the median of "
        f"{ROUNDS} interleaved rounds, with its 95% interval. Each model's strongest rival comes "
        "first. The rivals that we wrote are in float32, and are in `benchmarks/rivals/`. Topaz's "
        "rivals only sum the forces. We know of no other fast program for strombom or vision."
    )
    headers = ["Model", "N", "Against", "From", *DTYPES, "Our aim", "Same work?"]
    rows = [row for x in MATCHES if x.model in (sys.argv[2:] or [x.model]) for row in _play(x)]
    publish("Beside its rivals", "make peers", [method, markdown_table(rows, headers)])
