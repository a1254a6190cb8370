"""What each GPU kernel costs in registers and memory, according to NVIDIA's assembler."""

import itertools
import subprocess
from collections.abc import Iterator

from benchmarks.reporting import markdown_table, publish
from locust_bench.backends import BACKENDS, find_backend
from locust_bench.engine import Backend
from locust_bench.impls.gpu.assembly import ARCHITECTURES, find_ptxas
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
            yield (
                model.name if kernel in signatures(model.name, dtype) else "cells",
                kernel,
                dtype,
                *figures,
            )


if __name__ == "__main__":
    release = subprocess.check_output([find_ptxas(), "--version"], text=True).splitlines()[-2]
    sections = [
        "Compiled, not run: no GPU took part. Where they differ, figures are for "
        f"{' / '.join(f'sm_{each}' for each in ARCHITECTURES)}. Memory is in bytes. Vision's stack "
        f"holds the arcs that a thread remembers. Assembler: {release}."
    ]
    for name in (name for name, each in BACKENDS.items() if each.emulation):
        rows = sorted(set(_rows(find_backend(name, emulate=True))))
        headers = ["File", "Kernel", "dtype", "Registers", "Shared", "Stack", "Spills"]
        sections += [f"## {name}", markdown_table(rows, headers)]
    publish("GPU kernels", "make kernels", sections)
