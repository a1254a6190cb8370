"""Quick validation of backends that are right, on many seeds. Any failure is a false one."""

import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.inexact_topaz import WORST_CASES, InexactTopaz
from benchmarks.reporting import markdown_table, publish
from locust_bench.machine import usable_cores
from locust_bench.models import MODELS
from locust_bench.validation import Verdict, subjects, validate

SEEDS = range(1, 51)


def _verdicts(seed: int, model: str) -> list[Verdict]:
    inexact = InexactTopaz(WORST_CASES[seed % len(WORST_CASES)])
    return validate(subjects([model], ["numpy", "numba", inexact], seed=seed))


def main() -> int:
    counts: dict[tuple[str, str], Counter[str]] = {}
    failures = []
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        jobs = [(seed, pool.submit(_verdicts, seed, model)) for seed in SEEDS for model in MODELS]
        for seed, job in jobs:
            for verdict in job.result():
                count = counts.setdefault((verdict.backend, verdict.dtype), Counter())
                count.update(check.status for check in verdict.checks)
                for check in verdict.failures:
                    who = f"{verdict.model} on {verdict.backend} {verdict.dtype}"
                    failures.append(f"- Seed {seed}, {who}, {check.name}: {check.explanation}")
                    print(failures[-1], file=sys.stderr)
            print(f"seed {seed}, {verdict.model}", file=sys.stderr)
    method = (
        f"Every model took quick validation with seeds {SEEDS[0]} to {SEEDS[-1]}. `inexact` is "
        "topaz on the CPU with each `exp` and `rsqrt` two units in the last place off, the most "
        "that CUDA allows in float32, and with one running sum. The signs of its errors go through "
        "all eight combinations as the seed changes."
    )
    rows = [[*who, f"{count['pass']:,}", count["fail"]] for who, count in counts.items()]
    table = markdown_table(rows, ["Backend", "dtype", "Checks passed", "Checks failed"])
    sections = [method, table, "\n".join(failures) or "Every backend passed on every seed."]
    publish("False failures", "make false-failures", sections)
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
