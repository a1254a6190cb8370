"""A user's step, held to returning a state like the one that it was given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from locust_bench.arrays import State
from locust_bench.errors import InputError
from locust_bench.streams import UNIFORM_BITS, Draws, Stream

Step: TypeAlias = Callable[[State, Any, Draws], State]


@dataclass(frozen=True, kw_only=True)
class LibraryDraws(Draws):
    """Its arrays are on the library's device, and its `seed` is new at each step."""

    words_of: Callable[[Stream], Any]
    cast: Callable[[Any, Any], Any]
    dtype: str
    key: Any = None

    def words(self, stream: Stream) -> Any:
        return self.words_of(stream)

    def uniform(self, stream: Stream, dtype: Any = None) -> Any:
        top = self.words(stream) >> (32 - UNIFORM_BITS)
        return self.cast(top, self.dtype if dtype is None else dtype) * 2.0**-UNIFORM_BITS


@dataclass(frozen=True)
class CheckedStep:
    """Two that are equal can share compiled code."""

    step: Step
    params: Any
    dtype: str
    own_generator: bool

    def __call__(self, state: State, draws: LibraryDraws, stray_dtypes: dict[str, str]) -> State:
        """Each field keeps its dtype. A real one that came back in another is noted."""
        after = self.step(dict(state), self.params, draws)
        if not isinstance(after, Mapping) or after.keys() != state.keys():
            found = list(after) if isinstance(after, Mapping) else f"a {type(after).__name__}"
            raise InputError(f"the step must return a dict of {list(state)}, not {found}")
        for name, old in state.items():
            if (shape := getattr(new := after[name], "shape", ())) != old.shape:
                shapes = f"{tuple(shape)}, not {tuple(old.shape)}"
                raise InputError(f"the step returns {name} with shape {shapes}")
            if new.dtype != old.dtype and _dtype_name(new) != _dtype_name(old) == self.dtype:
                stray_dtypes[name] = _dtype_name(new)
        return {name: draws.cast(after[name], old.dtype) for name, old in state.items()}


def _dtype_name(values: Any) -> str:
    return str(values.dtype).removeprefix("torch.")
