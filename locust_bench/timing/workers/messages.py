"""What a worker answers. All of it travels as JSON."""

import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


class BackendError(Exception):
    """The backend gave a wrong result, raised an error or ended its process."""

    def __init__(self, reason: str, from_a_check: bool = False) -> None:
        """If the reason comes from a check, it already says that validation failed."""
        super().__init__(reason)
        self.from_a_check = from_a_check


class BackendInfo(NamedTuple):
    name: str
    models: list[str]
    dtypes: list[str]
    threaded: bool
    compiled: bool
    gpu: dict[str, Any]
    libraries: dict[str, str]
    """The versions of those that a user's backend imports."""
    hides_memory: bool


class Suite(NamedTuple):
    """A model's workloads."""

    version: str
    """Changes with the work, and not with the wording of the code."""
    steps: dict[int, int]
    """For each size."""


class ValidatedDigest(NamedTuple):
    """What validating a workload showed. A process that gets the same bits need not repeat it."""

    digest: str
    includes_read: bool
    repeats: bool = True
    """Otherwise no digest can vouch for a call, and each process must validate it."""
    held_to_the_reference: bool = True
    """False for a commit of ours from before workloads were validated one by one."""
    work: str = ""
    """Equal for equal work."""

    @classmethod
    def of(cls, call: Any, work: str = "") -> "ValidatedDigest":
        """From any commit's `ValidatedCall`, once it has passed."""
        digest = digest_of(call.validated_state)
        return cls(digest, call.includes_read, call.repeats, call.held_to_the_reference, work)


def digest_of(state: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name in sorted(state):
        digest.update((np.asarray(state[name], np.float64) + 0.0).tobytes())  # -0 becomes 0
    return digest.hexdigest()
