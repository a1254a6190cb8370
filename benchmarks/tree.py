"""The `numba-tree` backend beside the direct sum, and how its cost grows."""

import sys

from benchmarks.reporting import factor, markdown_table, publish
from locust_bench.intervals import ratio
from locust_bench.models import MODELS
from locust_bench.timing.sampling import interleave
from locust_bench.timing.validated_call import ValidatedCall
from locust_bench.timing.workloads import Workload
from locust_bench.validation.models.topaz import uneven_swarms

ROUNDS = 6
LARGE = 131_072
_PRESETS = ("catastrophic", "h-stable")


def _call(backend: str, n: int, **choices: object) -> ValidatedCall:
    work = Workload(MODELS["topaz"], n, chosen_steps=1, **choices)  # type: ignore[arg-type]
    return ValidatedCall(work.on(backend, "float32"))


def _sampled(calls: dict[str, ValidatedCall]) -> dict[str, list[float]]:
    return interleave({k: x.seconds for k, x in calls.items()}, ROUNDS)


def over_the_direct_sum() -> str:
    rows = []
    for n in (1024, 4096, 16_384, LARGE):
        calls = {"": _call("numba", n)}
        calls |= {f"`{each}` start": _call("numba-tree", n, preset=each) for each in _PRESETS}
        for run in uneven_swarms(n) if n == LARGE else ():
            calls[run.label] = _call("numba-tree", n, preset=run.preset, state=run.state)
        seconds = _sampled(calls)
        direct = seconds.pop("")
        rows += [[f"{n:,}", name, factor(ratio(direct, x))] for name, x in seconds.items()]
    method = (
        "How many times faster a step is than one of `numba`, which is timed on the default start: "
        "its cost does not depend on where the agents are."
    )
    table = markdown_table(rows, ["N", "Swarm", "Speed-up"])
    return f"## Over the direct sum\n\n{method}\n\n{table}"


def growth() -> str:
    rows = []
    for preset in _PRESETS:
        calls = {f"{n:,}": _call("numba-tree", n, preset=preset) for n in (10**4, 10**5, 10**6)}
        seconds, sizes = _sampled(calls), list(calls)
        for small, large in (sizes[:2], sizes[1:]):
            memory = calls[large].peak_bytes() / calls[small].peak_bytes()
            time = factor(ratio(seconds[large], seconds[small]))
            rows.append([f"`{preset}`", f"{large} over {small}", time, f"{memory:.1f}×"])
    table = markdown_table(rows, ["Start", "N", "Time", "Memory"])
    return f"## Ten times the agents\n\nMemory is the peak of an engine's arrays.\n\n{table}"


if __name__ == "__main__":
    sections = []
    for part in (over_the_direct_sum, growth):
        print(f"measuring {part.__name__}", file=sys.stderr)
        sections.append(part())
    method = (
        f"One thread, in float32. Ratios are medians of {ROUNDS} interleaved rounds, with 95% "
        "intervals. Every timed step was first held to the reference, on a sample of its agents."
    )
    publish("Topaz on a tree", "make tree", [method, *sections])
