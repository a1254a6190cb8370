"""Names for the arrays that cross module boundaries."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
State: TypeAlias = dict[str, Array]
"""Field name to values in agent-id order; a batch has a leading replicate axis."""


def in_float64(state: State) -> State:
    return {
        name: values.astype(np.float64) if values.dtype.kind == "f" else values
        for name, values in state.items()
    }


def one_row(batch: State, row: int) -> State:
    return {name: values[row] for name, values in batch.items()}
