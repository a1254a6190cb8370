"""What differs between array libraries: devices, copying, waiting, seeding and looping."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from locust_bench.arrays import Array, Indices, State
from locust_bench.errors import CannotRunError, quoted
from locust_bench.extending.libraries.checked_step import CheckedStep
from locust_bench.streams import Draws


class Stepped(NamedTuple):
    state: State
    is_finite: bool
    stray_dtypes: dict[str, str]


class Library(ABC):
    """One library on one device, which is given by its name, by its number or not at all."""

    module: Any

    def __init__(self, wanted: str) -> None:
        offered = self.devices()
        self.device_name = _chosen(wanted, list(offered))
        if self.device_name not in offered:
            absence = f"{self.module.__name__} has no device {quoted(wanted)} here"
            raise CannotRunError(absence, f"--device {' or '.join(offered)}")
        self.device, self.kind = offered[self.device_name], _kind_of(self.device_name)
        self.has_float64 = self.kind not in ("mps", "metal")  # Apple's GPU, by either name

    def hardware(self) -> dict[str, Any]:
        if self.kind == "cpu":
            return {}
        library = f"{self.module.__name__} {self.module.__version__}"
        return {"device": self.device_name, "name": self.product_name(), "library": library}

    @abstractmethod
    def devices(self) -> dict[str, Any]:
        """By names such as "cuda:0", with the default first."""

    @abstractmethod
    def product_name(self) -> str: ...

    @abstractmethod
    def upload(self, values: Array) -> Any:
        """A copy on the device."""

    @abstractmethod
    def download(self, values: Any) -> Array:
        """A copy on the host."""

    @abstractmethod
    def wait(self, state: State) -> None: ...

    @abstractmethod
    def advance(
        self, step: CheckedStep, state: State, rows: Indices, draws: Draws, steps: int
    ) -> Stepped:
        """`draws` are those of the first step. `state` is left as it was."""


def is_finite(state: State, module: Any) -> Any:
    """As one flag on the device, so that the host need ask only once."""
    return module.stack([module.isfinite(values).all() for values in state.values()]).all()


def _chosen(wanted: str, offered: list[str]) -> str:
    kind, _, number = (f":{wanted}" if wanted.isdecimal() else wanted or offered[0]).partition(":")
    kinds = [_kind_of(name) for name in offered]
    aliases = {"": kinds[0], "gpu": next((each for each in kinds if each != "cpu"), "gpu")}
    return f"{aliases.get(kind, kind).lower()}:{number or 0}"


def _kind_of(device_name: str) -> str:
    return device_name.partition(":")[0]
