"""Kernels that were written from a user's rules. They stand in for a file of each backend."""

import hashlib
from typing import NamedTuple


class Sources(NamedTuple):
    cuda_c: str
    numba_cuda: str


SOURCES: dict[str, Sources] = {}


def add(cuda_c: str, numba_cuda: str) -> str:
    """Returns the module's name, which changes with its code."""
    name = f"rules_{hashlib.sha256((cuda_c + numba_cuda).encode()).hexdigest()[:16]}"
    SOURCES[name] = Sources(cuda_c, numba_cuda)
    return name
