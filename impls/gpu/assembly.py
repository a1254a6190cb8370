"""What NVIDIA's assembler says of a kernel. It needs no GPU and no driver."""

import functools
import os
import re
import shutil
import subprocess
from collections.abc import Iterator

from locust_bench.engine import KernelBuild
from locust_bench.impls.gpu.cache import cached

ARCHITECTURES = (75, 80, 90)


def find_ptxas() -> str:
    """The one that came with the compilers from pip is preferred, since it reads their PTX."""
    from cuda import pathfinder

    if path := pathfinder.find_nvidia_binary_utility("ptxas") or shutil.which("ptxas"):
        return str(path)
    raise ImportError("NVIDIA's ptxas was not found")


@functools.cache
def ptxas_release() -> str:
    return subprocess.check_output([find_ptxas(), "--version"], text=True).splitlines()[-2]


def assemble(ptx: str, architecture: int) -> Iterator[KernelBuild]:
    """One for each kernel in the PTX, under its linker name."""
    inputs = ptx, architecture, ptxas_release()
    report = cached(inputs, ".txt", lambda: _report(ptx, architecture)).decode()
    bodies = dict(re.findall(r"\.entry (\w+)(.*?)\n\}", ptx, re.DOTALL))
    helpers = "".join(re.findall(r"\.func\b.*?\n\}", ptx, re.DOTALL))  # any kernel may call these
    for section in report.split("Compiling entry function '")[1:]:
        name = section.partition("'")[0]
        yield KernelBuild(
            kernel=name,
            architecture=f"sm_{architecture}",
            registers=_sum_of(r"Used (\d+) registers", section),
            shared_bytes=_sum_of(r"(\d+) bytes smem", section),
            stack_bytes=_sum_of(r"(\d+) bytes stack frame", section),
            spill_bytes=_sum_of(r"(\d+) bytes spill", section),
            float64_instructions=len(re.findall(r"\.f64\b", bodies[name] + helpers)),
        )


def _report(ptx: str, architecture: int) -> bytes:
    command = [find_ptxas(), "-v", f"-arch=sm_{architecture}", "-o", os.devnull, "-"]
    done = subprocess.run(command, input=ptx.encode(), capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"ptxas failed: {done.stderr.decode(errors='replace')}")
    return done.stderr


def _sum_of(pattern: str, text: str) -> int:
    return sum(map(int, re.findall(pattern, text)))
