"""How often `check` fails a right program with random steps, and passes a wrong one."""

import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from scipy.stats import beta

from benchmarks.other_programs import SCENES, STEPS, Fault, faults_of, judged
from benchmarks.reporting import markdown_table, publish
from locust_bench.system.machine import usable_cores

RIGHT_SEEDS, WRONG_SEEDS = range(1000, 1240), range(2000, 2006)
_FILES = (("float64", None), ("float64", 6), ("float32", None), ("float64", 4))


def _outcome(scene: str, fault: str, seed: int) -> str:
    dtype, decimals = _FILES[seed % (3 if fault else 4)]
    planted = faults_of(SCENES[scene])[fault] if fault else Fault()
    report = judged(SCENES[scene], planted, seed, dtype, decimals, explained=False)
    if not fault and report.status != "pass":
        print(scene, seed, report.status, report.difference or report.unshown, file=sys.stderr)
    return report.status


def main() -> int:
    runs = [(x, fault, k) for x in SCENES for fault in faults_of(SCENES[x]) for k in WRONG_SEEDS]
    runs += [(scene, "", seed) for seed in RIGHT_SEEDS for scene in SCENES]
    with ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn")) as pool:
        outcomes = list(pool.map(_outcome, *zip(*runs, strict=True)))
    right: Counter[tuple[str, str]] = Counter()
    wrong: Counter[tuple[str, str]] = Counter()
    missed: Counter[str] = Counter()
    for (scene, fault, _), status in zip(runs, outcomes, strict=True):
        (wrong if fault else right).update([(scene, status), ("All", status)])
        missed.update([f"{scene}: {fault}"] if fault and status == "pass" else [])

    statuses = ("pass", "fail", "undecided")
    rows = [
        [scene, *(f"{each[scene, x]:,}" for each in (right, wrong) for x in statuses)]
        for scene in [*SCENES, "All"]
    ]
    headers = ["Scene", *(f"{who}: {x}" for who in ("Right", "Wrong") for x in statuses)]
    failed, count = right["All", "fail"], len(RIGHT_SEEDS) * len(SCENES)
    bound = beta.ppf(0.95, failed + 1, count - failed)
    caught = 1 - wrong["All", "pass"] / (len(runs) - count)
    method = (
        f"Each program draws its own random numbers, and saves {STEPS} consecutive steps of 40 or "
        "60 agents. `benchmarks/other_programs.py` has the scenes and the faults. Right programs "
        "save in turn all of float64, six decimals, float32 and four decimals. Wrong ones have "
        f"one planted fault, are run on {len(WRONG_SEEDS)} seeds, and save in the first three ways."
    )
    findings = (
        f"Of {count:,} right programs, {failed} failed. With 95% confidence, the rate is under "
        f"1 in {1 / bound:,.0f}. Of the wrong ones, {caught:.1%} got no pass."
    )
    misses = [f"- {name} ({times} of {len(WRONG_SEEDS)})" for name, times in missed.items()]
    sections = [method, findings, markdown_table(rows, headers)]
    sections += ["These faults passed:", "\n".join(misses)] * bool(misses)
    publish("How often `check` is wrong", "make check-rates", sections)
    return int(failed > count / 1000 or caught < 0.9)


if __name__ == "__main__":
    sys.exit(main())
