"""The CUDA C sources, and the kernel signatures that every launch is checked against.

A raw kernel checks nothing: a wrong scalar type or a strided array gives garbage, not an error.
"""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.impls.gpu.generated_kernels import SOURCES

KERNEL_FOLDER = Path(__file__).parent.parent / "cupy_cuda" / "kernels"
C_NAMES = {"float32": "float", "float64": "double"}
LARGEST_BLOCK = 256
"""Kernels size their shared arrays for this. CUDA's own limit is 1,024."""
WARP = 32
CELLS_PER_THREAD = 8
_MOST_BLOCKS = 2**31 - 1


class LaunchError(TypeError):
    """A launch that does not fit its kernel."""


@dataclass(frozen=True)
class Argument:
    name: str
    dtype: np.dtype[Any]
    is_array: bool


def compiler_options(real: str) -> tuple[str, ...]:
    return "-std=c++17", f"-DREAL={C_NAMES[real]}"


def source_of(module: str, folder: Path = KERNEL_FOLDER) -> str:
    # Only comments hold anything but ASCII, and CuPy writes sources in the locale's encoding.
    text = SOURCES[module].cuda_c if module in SOURCES else None
    return source_with_headers(folder / f"{module}.cu", text).encode("ascii", "replace").decode()


def source_with_headers(path: Path, text: str | None = None) -> str:
    """They are pasted in, since a cache would not notice an edit to one."""
    lines = [f'#line 1 "{path.name}"']
    for number, line in enumerate((text or path.read_text("utf-8")).splitlines(), 1):
        if header := re.fullmatch(r'#include "(.+)"', line):
            pasted = source_with_headers(path.with_name(header[1]))
            line = f'{pasted}#line {number + 1} "{path.name}"'
        lines.append(line)
    return "\n".join(lines) + "\n"


@functools.cache
def signatures(module: str, real: str) -> dict[str, list[Argument]]:
    source = re.sub(r"//.*", "", source_of(module))
    scalars = {"int": np.int32, "unsigned": np.uint32, "real": real}

    def dtype_of(c_type: str) -> np.dtype[Any]:
        if c_type in scalars:
            return np.dtype(scalars[c_type])  # type: ignore[call-overload]
        (body,) = re.findall(rf"struct {c_type} \{{(.*?)\}};", source, re.DOTALL)
        members = re.findall(r"(\w+) (\w+);", body)
        return np.dtype([(name, dtype_of(kind)) for kind, name in members], align=True)

    return {
        kernel: [
            Argument(name, dtype_of(c_type), is_array=bool(star))
            for c_type, star, name in re.findall(r"(\w+)(\*?) (\w+)\s*(?:,|$)", arguments)
        ]
        for kernel, arguments in re.findall(r"__global__ void (\w+)\((.*?)\)", source, re.DOTALL)
    }


def check_launch(
    kernel: str,
    expected: Sequence[Argument],
    blocks: int,
    threads: int,
    given: Sequence[Any],
    array_type: type,
) -> None:
    if not (1 <= blocks <= _MOST_BLOCKS and 1 <= threads <= LARGEST_BLOCK):
        raise LaunchError(f"{kernel} cannot be launched as {blocks} blocks of {threads} threads")
    if len(given) != len(expected):
        raise LaunchError(f"{kernel} takes {len(expected)} arguments, not {len(given)}")
    for argument, value in zip(expected, given, strict=True):
        if problem := _mismatch(argument, value, array_type):
            raise LaunchError(f"{kernel}: {argument.name} {problem}")


def _mismatch(argument: Argument, value: Any, array_type: type) -> str | None:
    if not isinstance(value, array_type if argument.is_array else np.generic):
        wanted = "a device array" if argument.is_array else f"a NumPy {argument.dtype}"
        return f"must be {wanted}, not {type(value).__name__}"
    array: Any = value
    if array.dtype != argument.dtype:
        return f"must be {argument.dtype}, not {array.dtype}"
    return "must be contiguous" if argument.is_array and not array.flags["C_CONTIGUOUS"] else None
