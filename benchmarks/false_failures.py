"""Quick validation of backends that are right, on many seeds. Any failure is a false one."""

import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.inexact_topaz import WORST_CASES, InexactTopaz
from benchmarks.reporting import markdown_table, publish
from locust_bench.models import MODELS
from locust_bench.system.machine import usable_cores
from locust_bench.validation import subjects
from locust_bench.validation.analytic import reproducibility
from locust_bench.validation.findings import Finding
from locust_bench.validation.judging import evidence_for
from locust_bench.validation.target import is_reference

SEEDS = range(1, 51)


def _findings(seed: int, model: str) -> list[tuple[str, str, Finding]]:
    """Of every check whose outcome luck could change."""
    kinds = evidence_for(MODELS[model])
    chosen = [*kinds["lockstep"], *kinds["statistical"]]
    chosen += [x for x in kinds["analytic"] if x not in reproducibility.EVIDENCE]
    inexact = InexactTopaz(WORST_CASES[seed % len(WORST_CASES)])
    return [
        (subject.backend.name, subject.dtype, finding)
        for subject in subjects([model], ["numpy", "numba", inexact], seed=seed)
        if not is_reference(subject.backend, subject.dtype)
        for evidence in chosen
        for finding in evidence(subject)
    ]


def main() -> int:
    counts: dict[tuple[str, str], Counter[str]] = {}
    failures = []
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        jobs = {(seed, x): pool.submit(_findings, seed, x) for seed in SEEDS for x in MODELS}
        for (seed, model), job in jobs.items():
            for backend, dtype, finding in job.result():
                counts.setdefault((backend, dtype), Counter())[finding.status] += 1
                if finding.status == "fail":
                    who = f"Seed {seed}, {model} on {backend} {dtype}"
                    failures.append(f"- {who}, {finding.name}: {finding.explanation}")
                    print(failures[-1], file=sys.stderr)
            print(f"seed {seed}, {model}", file=sys.stderr)
    method = (
        f"Every model took quick validation with seeds {SEEDS[0]} to {SEEDS[-1]}. Left out are the "
        "pinned results, which use no seed, the checks that compare a backend's bits with its own, "
        "and the reference itself. `inexact` is "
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
