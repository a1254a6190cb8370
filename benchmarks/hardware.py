"""The Numba backend against this CPU's limits, on other instruction sets, and from the shell."""

import functools
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

import numpy as np

from benchmarks.reporting import factor, markdown_table, publish
from locust_bench import Simulation
from locust_bench.intervals import ratio
from locust_bench.models import MODELS
from locust_bench.timing.sampling import interleave
from locust_bench.timing.validated_call import ValidatedCall
from locust_bench.timing.workloads import Workload
from locust_bench.validation import subjects, validate

ROUNDS = 11
_TARGETS = {
    "this CPU": {},
    "AVX2 only": {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt",
    },
    "no extensions": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
}
_STARTS = ("--help", *(f"run {model} --n 100 --steps 100" for model in MODELS))
_BARE_IMPORTS = ("import typer", "import typer, numba")


@functools.cache
def _call(model: str, n: int) -> ValidatedCall:
    return ValidatedCall(Workload(MODELS[model], n).on("numba", "float32"))


def _seconds_a_step(model: str, n: int) -> float:
    return _call(model, n).seconds() / Workload(MODELS[model], n).steps


def _validated() -> dict[str, bool]:
    return {x.model: x.validated for x in validate(subjects([], ["numba"], ["float32"]))}


def share_of_limits() -> str:
    from benchmarks import limits

    rows, source = [], np.ones(1 << 26, np.uint8)
    copying = functools.partial(limits.seconds_a_byte, source, source.copy())
    for loop in limits.HOT_LOOPS:
        params = MODELS[loop.model].at_fixed_density(loop.n)
        run = Simulation(loop.model, n=loop.n, params=params, dtype="float32", threads=1)
        run.step(2)
        stepping = functools.partial(_seconds_a_step, loop.model, loop.n)
        samplers: list[Callable[[], float]] = [stepping, limits.seconds_an_instruction, copying]
        step, *fastest = interleave(dict(enumerate(samplers)), ROUNDS).values()
        shares = (
            work * ratio(each, step).value
            for work, each in zip(limits.work_of_a_step(loop, run), fastest, strict=True)
        )
        rows.append([loop.model, f"{loop.n:,}", *(f"{share:.0%}" for share in shares), loop.bound])
    method = (
        "On one thread in float32. Arithmetic is the vector instructions of the loop over "
        "candidate pairs, over the time of a whole step, as a share of the core's rate of "
        "multiply-adds. Memory is two reads and two writes of the state a step, as a share of "
        "the rate of a large copy. Both limits are timed between the steps. The last column is "
        "our reading of profiles."
    )
    headers = ["Model", "N", "Arithmetic", "Memory", "What bounds it"]
    return f"## Share of the limits\n\n{method}\n\n{markdown_table(rows, headers)}"


def instruction_sets() -> str:
    with ExitStack() as stack:
        pools, verdicts, rows = {}, {}, []
        for name, settings in _TARGETS.items():
            spawn = multiprocessing.get_context("spawn")
            pools[name] = stack.enter_context(ProcessPoolExecutor(1, spawn, _retarget, (settings,)))
            verdicts[name] = pools[name].submit(_validated)
        passed = {name: future.result() for name, future in verdicts.items()}
        for model in MODELS.values():
            n = model.bench_sizes[1]

            def timed(name: str, model: str = model.name, n: int = n) -> float:
                return pools[name].submit(_seconds_a_step, model, n).result()

            native, *others = interleave(
                {k: functools.partial(timed, k) for k in pools}, ROUNDS
            ).values()
            valid = ", ".join(
                "passed" if each[model.name] else "FAILED" for each in passed.values()
            )
            rows.append(
                [model.name, f"{n:,}", *(factor(ratio(each, native)) for each in others), valid]
            )
    method = (
        "A step's time over that with all of this CPU's instructions (one thread, float32), and "
        "quick validation on each."
    )
    return f"## Other instruction sets\n\n{method}\n\n" + markdown_table(
        rows, ["Model", "N", *list(_TARGETS)[1:], "Validation"]
    )


def _retarget(settings: dict[str, str]) -> None:
    if "numba" in sys.modules:
        raise RuntimeError("Numba has already read its settings")
    os.environ.update(settings)


def start_up() -> str:
    def seconds(*arguments: str) -> float:
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=empty, capture_output=True, check=True)
        return time.perf_counter() - began

    commands = {each: ("-m", "locust_bench", *each.split()) for each in _STARTS}
    commands |= {f"python -c '{each}'": ("-c", each) for each in _BARE_IMPORTS}
    with tempfile.TemporaryDirectory() as empty:
        times = interleave({k: functools.partial(seconds, *v) for k, v in commands.items()}, ROUNDS)
    rows = [[f"`{command}`", f"{statistics.median(each):.2f} s"] for command, each in times.items()]
    method = (
        f"Once compiled; medians of {ROUNDS}. The last two rows are what our libraries take alone."
    )
    return f"## From the shell\n\n{method}\n\n" + markdown_table(rows, ["Command", "Time"])


if __name__ == "__main__":
    sections = []
    for part in (instruction_sets, share_of_limits, start_up):
        print(f"measuring {part.__name__}", file=sys.stderr)
        sections.append(part())
    publish("The hardware", "make hardware", sections)
