"""What a worker is asked about, and what it answers. All of it travels as JSON."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from locust_bench.timing.gauges import Gauges


class Place(NamedTuple):
    """Where a commit's files have been laid out."""

    tree: str
    folder: str
    """Within the tree: the counterpart of the user's current folder."""
    import_roots: list[str]
    repository: str
    """The working tree, from which nothing may be imported."""


class Offer(NamedTuple):
    """What a backend says of itself."""

    name: str
    models: list[str]
    threaded: bool
    compiled: bool
    gpu: dict[str, Any]
    dtypes: Sequence[str] = ("float32", "float64")


class Suite(NamedTuple):
    """A model's workloads."""

    version: str
    """Changes with the work, and not with the wording of the code."""
    steps: dict[int, int]
    """For each size."""


class Case(NamedTuple):
    """A candidate on a workload, in words that any commit understands."""

    model: str
    backend: str
    """As `--backend` takes it."""
    dtype: str
    n: int
    threads: int = 1
    replicates: int = 1
    steps: int | None = None
    seed: int = 0
    preset: str | None = None
    params: tuple[tuple[str, Any], ...] = ()


class Proof(NamedTuple):
    """What validating a case showed. A process that gets the same bits need not repeat it."""

    digest: str
    includes_read: bool
    steps: int
    workload: str = ""
    """Equal for equal work."""
    held_to_the_reference: bool = True
    """False for a commit of ours from before cases were validated one by one."""
    repeats: bool = True
    """Otherwise no digest can vouch for a call, and each process must validate it."""


class Sample(NamedTuple):
    """Seconds a step."""

    wall: float
    busy: float
    """CPU time, or the clock's where that would miss some of the work."""
    gauges: Gauges | None
    """None on a GPU, of which they say nothing."""


def digest_of(state: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name in sorted(state):
        digest.update((np.asarray(state[name], np.float64) + 0.0).tobytes())  # -0 becomes 0
    return digest.hexdigest()
