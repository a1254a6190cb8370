"""What the three formats' writers have in common."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Self

from locust_bench.arrays import State
from locust_bench.errors import InputError, quoted
from locust_bench.registry import stored_model
from locust_bench.trajectories.provenance import Provenance


class Writer(ABC):
    """Streams frames to a file, holding one at a time."""

    def __init__(self, path: Path, provenance: Provenance) -> None:
        self.path, self.provenance, self.model = path, provenance, stored_model(provenance)

    @abstractmethod
    def append(self, replicate: int, step: int, state: State) -> None: ...

    @abstractmethod
    def commit(self) -> int:
        """Put everything so far on the disk, and return a mark from which to go on."""

    @abstractmethod
    def close(self) -> None: ...

    def cut_short(self) -> InputError:
        return InputError(f"{quoted(self.path)} has lost frames since the checkpoint was made")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
