"""The contract between the suite and an implementation."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from locust_bench.arrays import Floats, Indices, State, in_float64, one_row
from locust_bench.errors import BlowUpError
from locust_bench.models import Model
from locust_bench.models.base import Measures
from locust_bench.streams import Draws


@dataclass(frozen=True)
class Setup:
    """Everything about a run but its state, already checked. An engine is given one."""

    model: Model[Any]
    """The model's definition."""
    params: Any
    """Every parameter, as an attribute."""
    n: int
    """The number of agents in each replicate."""
    replicates: range
    """The replicate numbers that key the random streams, one for each row of the batch."""
    dtype: np.dtype[Any]
    """The type of every real number in the state."""
    seed: int
    """The seed of the random numbers."""
    threads: int
    """The most threads that the engine may use."""

    def draws(self, step: int = 0, rows: Indices | slice = slice(None)) -> Draws:
        """The random numbers of one step.

        Args:
            step: The step's number.
            rows: The rows of the batch to draw for. By default, all.
        """
        numbers = np.arange(self.replicates.start, self.replicates.stop)
        return Draws(self.seed, numbers[rows], self.n, step)

    def measures(self, batch: State, rows: Iterable[int]) -> list[Measures]:
        wide = in_float64(batch)
        return [self.model.measure(one_row(wide, row), self.params) for row in rows]

    def blow_up(self, step: int, evidence: str = "its state is no longer finite") -> BlowUpError:
        """The error for an engine to raise when a run has gone wrong.

        Args:
            step: The number of steps that had been taken when it was seen.
            evidence: What was seen.
        """
        advice = self.model.blow_up_advice
        return BlowUpError(f"{self.model.name} blew up: at step {step}, {evidence}. {advice}", step)


@dataclass(frozen=True)
class KernelBuild:
    """One GPU kernel, as NVIDIA's compilers built it for one architecture."""

    kernel: str
    architecture: str
    registers: int
    shared_bytes: int
    stack_bytes: int
    spill_bytes: int
    float64_instructions: int


class Engine(ABC):
    """A batch of replicates of one model, held wherever its backend computes.

    Args:
        setup: The run's description, which is kept as the attribute ``setup``.
    """

    device_bytes = 0
    """Memory held on a device."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @abstractmethod
    def load(self, state: State) -> None:
        """Copy in a state.

        Args:
            state: Each field's values, of shape (replicates, n, ...).
        """

    @abstractmethod
    def advance(self, first_step: int, steps: int, rows: Indices) -> None:
        """Take steps, and raise :meth:`Setup.blow_up` on a value that is not finite.

        A device may still be working when this returns. It then raises when it is next waited for.

        Args:
            first_step: The number of the first step, which chooses its random numbers.
            steps: How many to take.
            rows: The rows of the batch to step. The others must stay as they are.
        """

    @abstractmethod
    def read(self) -> State:
        """Copy the state out to the host, in agent-id order."""

    def advance_watching(self, first_step: int, steps: int, rows: Indices) -> Floats:
        """Advance, measuring after every step. Override it to measure where the engine computes.

        Args:
            first_step: As for :meth:`advance`.
            steps: How many to take, which is at most the window of the model's stopping rule.
            rows: As for :meth:`advance`.

        Returns:
            The model's ``watched`` measures, of shape (rows, steps, measures).
        """
        watched, log = self.setup.model.watched, []
        for step in range(first_step, first_step + steps):
            self.advance(step, 1, rows)
            each = self.setup.measures(self.read(), rows)
            log.append([[measures[name] for name in watched] for measures in each])
        return np.array(log).swapaxes(0, 1)

    def synchronize(self) -> None:  # noqa: B027  (only a device has anything to wait for)
        """Wait until all the steps asked for have been taken."""


class Backend(ABC):
    """One implementation of some or all of the models."""

    name: str
    """By default the class's own."""
    found_as = ""
    """For a user's backend, the text that finds it again."""
    dtypes: Collection[str] = ("float32", "float64")
    """The precisions that it offers."""
    avoids_all_pairs = False
    """Whether its cost grows as N even where every agent sees all the others."""
    threaded = False
    """Whether `Setup.threads` makes any difference."""
    compiled = False
    """Whether a small swarm's step takes microseconds, which the longest checks need."""
    own_generator = False
    """Set it to True if the steps use random numbers other than ours, such as ``np.random``."""
    largest_n: int | None = None
    """The most agents that it is ever given. By default, validation finds what it can afford."""
    gpus = 0
    """How many of this machine's GPUs it could run on."""
    emulated = False
    """Whether a CPU stands in for a GPU. Such a backend is never timed."""
    is_a_program = False
    """Whether each call starts a process for each replicate, which keeps nothing between calls."""
    interpreted = False
    """It has no effect, and is kept for programs that read it."""

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):  # a subclass must not pass for its parent in a report
            cls.name = cls.__name__

    @abstractmethod
    def engine(self, setup: Setup) -> Engine:
        """An engine with no state loaded yet.

        Args:
            setup: The run that it is for.
        """

    @abstractmethod
    def supports(self, model: Model[Any]) -> bool:
        """Whether this backend implements a model.

        Args:
            model: Its definition, which has its ``name``.
        """

    def bytes_per_agent(self, setup: Setup) -> int:
        """An upper estimate of the host memory that an engine needs, so that a run can be refused.

        Args:
            setup: The run that it is for.
        """
        return 0

    def hardware(self) -> dict[str, Any]:
        """The GPU that it runs on, if any."""
        return {}

    def check_tools(self) -> None:  # noqa: B027  (only an emulation needs any)
        """Raise ImportError, with the reason, if something that an engine needs is missing."""

    def kernel_builds(self, model: Model[Any], dtype: str) -> Iterable[KernelBuild]:
        """An emulation's kernels, built for real GPUs. Raises ImportError without the compilers."""
        return ()

    @property
    def label(self) -> str:
        return labelled(self.name, self.emulated)

    @property
    def is_built_in(self) -> bool:
        return type(self).__module__.startswith(f"{__package__}.impls.")


def labelled(backend: str, emulated: bool) -> str:
    return f"{backend} (emulated)" if emulated else backend
