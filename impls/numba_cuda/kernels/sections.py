"""What long rules need, once `emitting.sections` has cut them into short functions."""

from typing import Any

from numba.cuda import cgutils, types
from numba.cuda.extending import intrinsic

from . import real
from .common import helper


def on_the_stack(count: int) -> Any:
    """Makes a function that gives its caller room for that many numbers like the one it gets."""

    @intrinsic
    def room(_typing: Any, like: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            return cgutils.alloca_once(builder, values[0].type, count)

        return types.CPointer(like)(like), emit

    return room


@intrinsic
def stay_a_call(_typing: Any) -> Any:
    """Keeps the function that calls this from being merged into its own callers."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


@helper
def cast(value: float, _like: float) -> float:
    return real(value)
