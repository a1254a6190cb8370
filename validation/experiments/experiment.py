"""What every experiment provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

from locust_bench.sweeps.jobs import Job, Results
from locust_bench.validation.experiments.claims import Claim

T = TypeVar("T")
Jobs: TypeAlias = Mapping[Any, Job]
Found: TypeAlias = Mapping[Any, Results]
"""The results of each job, under the job's key."""


class ResultTable(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


def by_reading(found: Found, *readings: str) -> dict[str, Found]:
    """Where keys begin with a reading of the paper: its results, by the rest of each key."""
    return {
        name: {key[1:] if key[2:] else key[1]: x for key, x in found.items() if key[0] == name}
        for name in readings
    }


class Experiment(ABC):
    name: str
    title: str
    caption: str
    size = (9.0, 3.2)
    """Of its figure, in inches."""

    def __init__(self, full: bool) -> None:
        self.full = full

    def by_level(self, quick: T, full: T) -> T:
        return full if self.full else quick

    @abstractmethod
    def jobs(self) -> Jobs: ...

    @abstractmethod
    def claims(self, found: Found) -> Iterator[Claim]: ...

    @abstractmethod
    def draw(self, found: Found, figure: Any) -> None: ...

    def findings(self, found: Found) -> Iterator[str]:
        """What a reader of the paper would most want to know, if these results show it."""
        yield from ()

    def evidence(self, found: Found) -> Iterator[str | ResultTable]:
        """Paragraphs and tables that are no claim of the paper's."""
        yield from ()

    @property
    def scale(self) -> str:
        jobs = list(self.jobs().values())

        def span(values: list[int]) -> str:
            return " to ".join(f"{each:,}" for each in sorted({min(values), max(values)}))

        settings = f"{len(jobs):,} setting" + "s" * (len(jobs) > 1)
        runs = span([x.replicates for x in jobs])
        return (
            f"{'Full' if self.full else 'Quick'}: {settings} × {runs} run{'s' * (runs != '1')}, "
            f"N = {span([x.size for x in jobs])}, up to {max(x.steps for x in jobs):,} steps"
        )
