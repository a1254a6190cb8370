"""A GPU backend's kernels, built by NVIDIA's own compilers for real architectures."""

import itertools
from collections.abc import Iterator

from locust_bench.validation.findings import Finding, close_to, tool_missing
from locust_bench.validation.target import ValidationTarget


def kernels_build(target: ValidationTarget) -> Iterator[Finding]:
    try:
        builds = sorted(
            target.backend.kernel_builds(target.model, target.dtype), key=lambda x: x.kernel
        )
    except ImportError as reason:
        yield tool_missing("kernels build", reason)
        return
    for kernel, group in itertools.groupby(builds, lambda build: build.kernel):
        each = list(group)
        source = "sm_" + ", ".join(build.architecture.removeprefix("sm_") for build in each)
        yield close_to(f"{kernel}: spills", max(x.spill_bytes for x in each), 0, 0, source)
        if target.dtype == "float32":
            doubles = max(build.float64_instructions for build in each)
            yield close_to(f"{kernel}: float64", doubles, 0, 0, source)
