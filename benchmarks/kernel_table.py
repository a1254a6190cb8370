"""What a GPU step costs in instructions, and each kernel in registers and memory."""

import itertools
from collections.abc import Iterator

import locust_bench
from benchmarks.reporting import markdown_table, publish
from locust_bench.backends import GPU_BACKENDS, find_backend
from locust_bench.engine import Backend
from locust_bench.formatting import count
from locust_bench.history.asv_results import COUNTS
from locust_bench.impls.gpu.assembly import ARCHITECTURES, ptxas_release
from locust_bench.impls.gpu.signatures import signatures
from locust_bench.models import MODELS
from locust_bench.runs.setup import DTYPES

_FIGURES = ("registers", "shared_bytes", "stack_bytes", "spill_bytes")


def _rows(backend: Backend) -> Iterator[tuple[str, ...]]:
    for model, dtype in itertools.product(MODELS.values(), DTYPES):
        builds = sorted(backend.kernel_builds(model, dtype), key=lambda build: build.kernel)
        for kernel, group in itertools.groupby(builds, lambda build: build.kernel):
            each = list(group)
            columns = ([str(getattr(build, name)) for build in each] for name in _FIGURES)
            figures = (
                values[0] if len(set(values)) == 1 else " / ".join(values) for values in columns
            )
            file = next(x for x in (model.name, "cells", "clock") if kernel in signatures(x, dtype))
            yield file, kernel, dtype, *figures


def _counts() -> str:
    late = locust_bench.profile("strombom", dtype="float32", n=[4096, 32_768], after=1000)
    names = ("n", "step", *COUNTS.values())
    rows = [
        [x["model"], x["backend"], *(count(x[name]) for name in names)]
        for x in (*locust_bench.profile(dtype="float32").results, *late.results)
    ]
    headers = ["Model", "Backend", "N", "Step", "Host calls", "Launches", "Instructions", "Path"]
    return markdown_table(rows, headers)


if __name__ == "__main__":
    sections = [
        "No GPU took part, and nothing here is a time.",
        "## A step",
        "These are the counts of `locust-bench profile` in float32. Calls and launches are for "
        "each step, and instructions for each agent. [The GPU guide]"
        "(../docs/guides/gpu.md#counting-what-a-step-costs) defines them.",
        _counts(),
        "## Each kernel",
        "Where they differ, figures are for "
        f"{' / '.join(f'sm_{each}' for each in ARCHITECTURES)}. Memory is in bytes. Vision's stack "
        f"holds the arcs that a thread remembers. Assembler: {ptxas_release()}.",
    ]
    for name in GPU_BACKENDS:
        rows = sorted(set(_rows(find_backend(name, emulate=True))))
        headers = ["File", "Kernel", "dtype", "Registers", "Shared", "Stack", "Spills"]
        sections += [f"### {name}", markdown_table(rows, headers)]
    publish("GPU kernels", "make kernels", sections)
