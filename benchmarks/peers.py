"""The Numba backend beside other packages: one thread each, interleaved in one run."""

import functools
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from benchmarks import rivals
from benchmarks.reporting import factor, markdown_table, publish
from benchmarks.rivals import Rival
from locust_bench.backends import find_backend
from locust_bench.models import find_model
from locust_bench.runs.setup import DTYPES
from locust_bench.timing import SAMPLE_SECONDS
from locust_bench.timing.intervals import ratio
from locust_bench.timing.sampling import interleave, sample
from locust_bench.timing.workloads import Candidate, Trial, Workload
from locust_bench.validation import subjects, validate

ROUNDS = 21


@dataclass(frozen=True)
class Match:
    model: str
    n: int
    rival: Callable[[int], Rival]
    aims: tuple[int, ...] = ()
    """For each dtype."""


MATCHES = [
    Match("hopper", 131_072, rivals.kd_tree, (25, 12)),
    Match("topaz", 4096, rivals.openmm_forces, (15, 5)),
    Match("vicsek", 131_072, rivals.pyvicsek, (15, 8)),
    Match("couzin", 100, rivals.dewi_kadita, (100, 50)),
    Match("strombom", 50, rivals.our_numpy("strombom")),
    Match("vision", 120, rivals.our_numpy("vision")),
]


def _their_step_seconds(rival: Rival) -> float:
    began, steps = time.perf_counter(), 0
    while not steps or time.perf_counter() - began < SAMPLE_SECONDS:
        rival.step()
        steps += 1
    return (time.perf_counter() - began) / steps


def _our_step_seconds(trial: Trial, steps: int) -> float:
    return sample(trial) / steps


def _play(match: Match) -> list[str]:
    print(f"timing {match.model}", file=sys.stderr)
    if not all(verdict.validated for verdict in validate(subjects([match.model], ["numba"]))):
        raise AssertionError(f"{match.model} failed validation")
    rival, workload = match.rival(match.n), Workload(find_model(match.model), match.n)
    samplers = {"rival": functools.partial(_their_step_seconds, rival)}
    for dtype in DTYPES:
        trial = Trial(workload, Candidate(find_backend("numba"), dtype, threads=1))
        samplers[dtype] = functools.partial(_our_step_seconds, trial, workload.steps)
    seconds = interleave(samplers, ROUNDS)
    factors = (factor(ratio(seconds["rival"], seconds[dtype])) for dtype in DTYPES)
    aims = ", ".join(f"{each}×" for each in match.aims)
    return [match.model, f"{match.n:,}", rival.name, *factors, aims, rival.agreement]


if __name__ == "__main__":
    method = (
        "How many times faster a whole step of the `numba` backend is, on one thread: the "
        f"median of {ROUNDS} interleaved rounds, with its 95% interval."
    )
    headers = ["Model", "N", "Against", *DTYPES, "Our aims", "Same work?"]
    publish(
        "Beside other packages",
        "make peers",
        [method, markdown_table(map(_play, MATCHES), headers)],
    )
