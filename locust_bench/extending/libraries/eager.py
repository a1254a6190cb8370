"""The loop for a library that starts each operation when Python reaches it."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np

from locust_bench.arrays import Indices, State
from locust_bench.extending.libraries.base import Library, Stepped, is_finite
from locust_bench.extending.libraries.checked_step import CheckedStep, LibraryDraws
from locust_bench.streams import Draws, Stream, seed_keys, short_seed


class EagerLibrary(Library):
    @abstractmethod
    def stepping(self, own_generator: bool) -> AbstractContextManager[Callable[[int], object]]:
        """Makes the device current, and gives a function that seeds the global generator.

        That generator is put back afterwards, since the rest of the user's program may draw too.
        """

    @abstractmethod
    def copy(self, values: Any) -> Any: ...

    @abstractmethod
    def cast(self, values: Any, dtype: Any) -> Any:
        """To a dtype of NumPy's or of the library's own."""

    def advance(
        self, step: CheckedStep, state: State, rows: Indices, draws: Draws, steps: int
    ) -> Stepped:
        keys, stray_dtypes = seed_keys(draws.seed, int(draws.replicates[0])), dict[str, str]()
        with self.stepping(step.own_generator) as seed_globally:
            index = self.upload(rows)
            batch = {name: values[index] for name, values in state.items()}
            for number in range(draws.step, draws.step + steps):
                seed_globally(seed := short_seed(keys, number))
                own = LibraryDraws(
                    *(seed, draws.replicates, draws.n, number),
                    words_of=functools.partial(self._words, draws, number),
                    cast=self.cast,
                    dtype=step.dtype,
                )
                batch = step(batch, own, stray_dtypes)
            after = {name: self.copy(values) for name, values in state.items()}
            for name, values in batch.items():
                after[name][index] = values
            return Stepped(after, bool(is_finite(batch, self.module)), stray_dtypes)

    def _words(self, draws: Draws, step: int, stream: Stream) -> Any:
        """In int64, since PyTorch has few operations on unsigned integers."""
        return self.upload(replace(draws, step=step).words(stream).astype(np.int64))
