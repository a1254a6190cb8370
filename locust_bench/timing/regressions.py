"""Did it get slower? Two sets of samples, judged with a threshold and Holm's correction."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import stats

from locust_bench.timing import THRESHOLD_PERCENT

THRESHOLD = THRESHOLD_PERCENT / 100
FALSE_ALARM_RATE = 0.01
"""For a whole comparison, if samples were independent. Those of one run are not quite."""
_FEWEST_SAMPLES = 3
_TRIM = 0.2


class Benchmark(NamedTuple):
    model: str
    backend: str
    dtype: str
    n: int
    threads: int = 1
    replicates: int = 1

    def __str__(self) -> str:
        threads = f" {self.threads}t" if self.threads > 1 else ""
        batch = f"×{self.replicates}" if self.replicates > 1 else ""
        return f"{self.model} {self.backend} {self.dtype} {self.n:,}{batch}{threads}"


@dataclass(frozen=True)
class Timing:
    seconds: Sequence[float]
    steadied: Sequence[float]
    """On one thread, corrected for the machine's speed; empty if that was not timed."""
    workload: object
    """Equal for equal work."""


@dataclass(frozen=True)
class Record:
    """The timings of one `bench` file, or of one commit."""

    hardware: Mapping[str, Any]
    versions: Mapping[str, Any]
    timings: Mapping[Benchmark, Timing]
    invalid: Sequence[Benchmark] = ()


@dataclass(frozen=True)
class Change:
    benchmark: Benchmark
    ratio: float
    """New time over old, as judged."""
    raw_ratio: float
    p_value: float
    verdict: Literal["slower", "faster", "same"] = "same"


@dataclass
class Comparison:
    changes: list[Change] = field(default_factory=list)
    vanished: list[Benchmark] = field(default_factory=list)
    added: list[Benchmark] = field(default_factory=list)
    invalid: list[Benchmark] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    upgrades: list[str] = field(default_factory=list)

    @property
    def regressed(self) -> bool:
        return bool(self.invalid) or any(change.verdict == "slower" for change in self.changes)


def compare(
    old: Record, new: Record, threshold: float = THRESHOLD, raw: bool = False
) -> Comparison:
    """`raw` leaves out the yardstick, so that a slower machine counts as a regression too."""
    found = Comparison(
        vanished=[
            each for each in old.timings if each not in new.timings and each not in new.invalid
        ],
        added=[each for each in new.timings if each not in old.timings],
        invalid=list(new.invalid),
        upgrades=differences(old.versions, new.versions),
    )
    if other_hardware := differences(old.hardware, new.hardware):
        found.warnings.append(f"the hardware differs ({'; '.join(other_hardware)})")
    tests = {}
    for benchmark in (each for each in old.timings if each in new.timings):
        before, after = old.timings[benchmark], new.timings[benchmark]
        if before.workload != after.workload:
            found.warnings.append(f"the workload of {benchmark} differs")
        steady = before.steadied and after.steadied and not (raw or other_hardware)
        judged = (before.steadied, after.steadied) if steady else (before.seconds, after.seconds)
        if min(map(len, judged)) < _FEWEST_SAMPLES:
            found.warnings.append(f"{benchmark} has too few samples to judge")
            continue
        tests[benchmark] = _ratio(*judged), _ratio(before.seconds, after.seconds), _p_value(*judged)

    significant = _holm([p for _, _, p in tests.values()])
    for (benchmark, (ratio, raw_ratio, p)), is_real in zip(tests.items(), significant, strict=True):
        large = abs(math.log(ratio)) > math.log1p(threshold)
        verdict: Any = ("slower" if ratio > 1 else "faster") if is_real and large else "same"
        found.changes.append(Change(benchmark, ratio, raw_ratio, p, verdict))
    return found


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    names = dict.fromkeys([*old, *new])
    return [f"{k} {old.get(k)} → {new.get(k)}" for k in names if old.get(k) != new.get(k)]


def hardware_and_versions(machine: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A fingerprint, split into what makes it another machine and what an upgrade changes."""
    hardware = {name: machine.get(name) for name in ("cpu", "architecture", "cores")}
    versions = {"python": machine.get("python"), **machine.get("libraries", {})}
    for backend, gpu in machine.get("gpus", {}).items():
        hardware["gpu"] = gpu["name"]
        versions |= {f"{backend} {name}": gpu[name] for name in ("driver", "runtime", "library")}
    return hardware, versions


def _ratio(old: Sequence[float], new: Sequence[float]) -> float:
    return math.exp(stats.trim_mean(np.log(new), _TRIM) - stats.trim_mean(np.log(old), _TRIM))


def _p_value(old: Sequence[float], new: Sequence[float]) -> float:
    """Yuen's test: Welch's on trimmed means, so that a hiccup in one sample decides nothing."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # about samples that are all equal
        p = stats.ttest_ind(np.log(new), np.log(old), equal_var=False, trim=_TRIM).pvalue
    return 1.0 if math.isnan(p) else float(p)


def _holm(p_values: Sequence[float]) -> list[bool]:
    significant = [False] * len(p_values)
    for passed, index in enumerate(np.argsort(p_values)):
        # The p-values are two-sided, and only one side raises an alarm.
        if p_values[index] > 2 * FALSE_ALARM_RATE / (len(p_values) - passed):
            break
        significant[index] = True
    return significant
