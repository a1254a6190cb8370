"""Whether the CUDA toolkit that is installed suits a GPU and its driver."""

from typing import NamedTuple

from locust_bench.errors import CannotRunError
from locust_bench.impls.gpu.compiler import Compiler

_OLDEST_ARCHITECTURES = {12: 50, 13: 75}
"""For each toolkit that we have extras for."""


class Card(NamedTuple):
    name: str
    architecture: int
    """Such as 86, for compute capability 8.6."""
    driver: int
    """The latest CUDA that its driver knows, such as 13020 for 13.2."""

    @property
    def capability(self) -> str:
        return "{}.{}".format(*divmod(self.architecture, 10))


def cuda_version(number: int) -> str:
    """CUDA's 13020 is 13.2."""
    return f"{number // 1000}.{number % 1000 // 10}"


def architecture_for(card: Card, compiler: Compiler) -> int | None:
    """The latest that the toolkit can compile for and that the card can run."""
    generation = range(card.architecture // 10 * 10, card.architecture + 1)
    return max((each for each in compiler.architectures() if each in generation), default=None)


def require_new_driver(backend: str, driver: int, compiler: Compiler) -> None:
    if (toolkit := compiler.version()[0]) > (known := driver // 1000):
        remedy = _install(backend, known) if known in _OLDEST_ARCHITECTURES else "a newer driver"
        reason = f"the driver is for CUDA {cuda_version(driver)}, but the toolkit is CUDA {toolkit}"
        raise CannotRunError(reason, remedy)


def require_fit(backend: str, card: Card, compiler: Compiler) -> None:
    if architecture_for(card, compiler) is None:
        toolkit = compiler.version()[0]
        others = (k for k, oldest in _OLDEST_ARCHITECTURES.items() if oldest <= card.architecture)
        other = max((each for each in others if each != toolkit), default=None)
        too_new = card.architecture > max(compiler.architectures())
        suits = other is not None and (other > toolkit) == too_new
        raise CannotRunError(
            f"CUDA {toolkit} cannot compile for the {card.name}, of capability {card.capability}",
            _install(backend, other) if other and suits else "another GPU, with --device",
        )


def _install(backend: str, toolkit: int) -> str:
    return f"pip install '.[{backend}{toolkit}]' in a checkout, in a new environment"
