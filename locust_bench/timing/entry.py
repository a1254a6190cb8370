"""All that a worker, or ASV's suite, may take from the commit that it times.

Later commits will load this file from this one, by this path. So other modules may move freely, but
if a name here changes its meaning or its members, raise VERSION and adapt the version before, as
`workers/before_entry.py` adapts the commits that have no such file.
"""

from collections.abc import Callable
from typing import Any

import locust_bench
from locust_bench.backends import backend_names, find_backend
from locust_bench.engine import Backend, Setup
from locust_bench.models import MODELS
from locust_bench.registry import find_model
from locust_bench.timing.forecast import seconds_per_step
from locust_bench.timing.validated_call import ValidatedCall
from locust_bench.timing.workloads import Workload

__all__ = [
    "MODELS",
    "VERSION",
    "ValidatedCall",
    "Workload",
    "backend_names",
    "find_backend",
    "find_model",
    "public",
    "seconds_per_step",
    "validate",
]

VERSION = 1
public: Any = locust_bench
"""For `Simulation` and `profile`, which keep their meanings like all of the API reference."""


def validate(
    model: str, backend: Backend, dtype: str
) -> tuple[str, list[str], Callable[[Setup], None]]:
    """Quick validation: its first failure or "", its notes, and a refusal of too large a swarm."""
    from locust_bench import validation
    from locust_bench.validation.judging import check_size

    (verdict,) = validation.validate(validation.subjects([model], [backend], [dtype]))
    first = next((f"{x.name}: {x.detail}" for x in verdict.failures), "nothing passed")
    return "" if verdict.validated else first, verdict.habits, lambda x: check_size(verdict, x)
