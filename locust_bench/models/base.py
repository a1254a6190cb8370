"""What every model provides."""

import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, TypeAlias, TypeVar

import numpy as np

from locust_bench.arrays import Array, Floats, Mask, State
from locust_bench.errors import unknown
from locust_bench.models.parameters import Derived, Value, declared
from locust_bench.streams import Draws

P = TypeVar("P")
Measures: TypeAlias = dict[str, float | str]
Presets: TypeAlias = Mapping[str, Mapping[str, Value]]


@dataclass(frozen=True)
class Field:
    """One per-agent array of a model's state. Places and directions are vectors of reals."""

    kind: Literal["place", "direction", "vector", "scalar", "integer", "flag"]
    axes: str = ""
    past_of: str = ""
    """The field whose value of a step ago this one holds, if any."""

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.axes),) if self.axes else ()

    @property
    def is_real(self) -> bool:
        return self.kind not in ("integer", "flag")

    def dtype(self, real: np.dtype[Any]) -> np.dtype[Any]:
        return real if self.is_real else np.dtype(np.bool_ if self.kind == "flag" else np.int32)


POSITION = Field("place", "xy")
HEADING = Field("direction", "xy")


@dataclass(frozen=True)
class StoppingRule:
    """A replicate stops once any one condition has held at each of the last `window` steps."""

    window: int
    conditions: Callable[[Floats], Mask]
    """From the model's `watched` measures along the last axis, to conditions along it."""


def reasons(*cases: tuple[bool, str, str]) -> dict[str, str]:
    """For `Model.without_effect`, from: whether a reason holds, some names, and the reason."""
    return {name: why for holds, names, why in reversed(cases) if holds for name in names.split()}


class Model(ABC, Generic[P]):
    """A model's definition: its parameters, fields, start state and measures, but not its step."""

    name: str
    """As commands take it."""
    title: str
    source: str
    parameters: type[P]
    presets: ClassVar[Presets]
    """The first preset is the default."""
    fields: ClassVar[Mapping[str, Field]]
    """The arrays of its state, by name."""
    measures: ClassVar[Mapping[str, str]]
    """Name to meaning. `run` plots the first."""
    order_parameters: tuple[str, ...] = ("polarization",)
    """The measures that go from 0 in disorder to 1 in order."""
    watched: tuple[str, ...] = ()
    """The measures that a stopping rule needs at every step."""
    default_n: int
    body_length = 0.2
    """How large to draw an agent."""
    all_pairs = False
    """Whether a step costs N², not N."""
    bench_sizes: tuple[int, ...]
    bench_agent_steps = 5000
    """About how much work one timed run does, whatever its N."""
    blow_up_advice = "Use smaller parameter values, or float64."
    float32_note = ""
    """What to know before following advice to use float32."""

    @property
    def family(self) -> str:
        """The name of the files that step and validate it."""
        return self.name

    @property
    def stamp(self) -> dict[str, str]:
        """What a stored file must say of it besides its name."""
        return {}

    @property
    def is_importable(self) -> bool:
        """Whether another process could find it by its name."""
        return True

    @property
    def motion(self) -> str | None:
        """The field that says which way an agent is going, if any."""
        pointing = [k for k, x in self.fields.items() if x.kind in ("direction", "vector")]
        return next((x for x in ("heading", "velocity", *pointing) if x in pointing), None)

    def own_file(self, package: str) -> Any:
        """Its module in a package that has one for each model. That of rules makes a stand-in."""
        module = importlib.import_module(f"{package}.{self.family}")
        return module.made_for(self) if hasattr(module, "made_for") else module

    @abstractmethod
    def start(self, p: P, draws: Draws, given: State) -> State:
        """A batch of start states that keeps the `given` fields and fills in the others."""

    @abstractmethod
    def measure(self, state: State, p: P) -> Measures:
        """The measures of one replicate, from its state in float64."""

    def period(self, p: P) -> Array:
        """The length after which each axis repeats, or 0 where it does not."""
        return np.zeros(self.fields["position"].shape)

    def arena(self, p: P) -> Array | None:
        """The low and high corners of the world, if it has bounds."""
        period = self.period(p)
        return np.array([0 * period, period]) if period.all() else None

    def reach(self, p: P) -> float:
        """How far away another agent can begin a step and still be seen in it."""
        return math.inf

    def step_duration(self, p: P) -> float:
        return 1.0

    def sizes_of_space(self, p: P) -> tuple[str, ...]:
        """The parameters that must grow with N to keep the density, if agents fill the space."""
        return ()

    def scaled_space(self, p: P, times: float) -> dict[str, Value]:
        """Those parameters' values for so many `times` the agents."""
        factor = times ** (1 / len(self.fields["position"].axes))
        return {name: getattr(p, name) * factor for name in self.sizes_of_space(p)}

    def at_fixed_density(self, n: int) -> dict[str, Value]:
        """The parameters that give `n` agents the density of the default run."""
        known, usual = declared(self.parameters), self.resolve(None, {}, self.default_n)
        return {
            name: min(max(float(size), known[name].low), known[name].high)
            for name, size in self.scaled_space(usual, n / self.default_n).items()
            if not isinstance(known[name].default, Derived)
        }

    def without_effect(self, p: P, n: int, given: Container[str]) -> dict[str, str]:
        """Each parameter that cannot matter, and why. `given` names parameters and fields."""
        return {}

    def watcher(self) -> Callable[[], "Model[Any]"]:
        """Something quick to call, which returns the model as its code now stands."""
        return lambda: self

    def stopping_rule(self, p: P) -> StoppingRule | None:
        return None

    def measure_window(self, means: dict[str, float]) -> Measures:
        """What to report of the watched measures' means over a stopping rule's window."""
        return {f"mean_{name}": value for name, value in means.items()}

    def instability(self, p: P, start: Measures, now: Measures) -> str | None:
        """Evidence that a run has gone wrong although its numbers are still finite."""
        return None

    def resolve(self, preset: str | None, given: Mapping[str, object], n: int) -> P:
        """Checked parameters: the `given` values, over the preset's, over the defaults."""
        see = f"locust-bench models {self.name}"
        if preset is not None and str(preset) not in self.presets:
            raise unknown(f"{self.name} has no preset", preset, self.presets, see)
        known = declared(self.parameters)
        for name in given:
            if name not in known:
                raise unknown(f"{self.name} has no parameter", name, known, see)
        chosen = {**self.presets[preset or self.default_preset], **given}
        values: dict[str, Any] = {}
        for name, parameter in known.items():
            value = chosen.get(name, parameter.default)
            value = value.compute(values, n) if isinstance(value, Derived) else value
            values[name] = parameter.parse(name, value)
        return self.parameters(**values)

    @property
    def default_preset(self) -> str:
        return next(iter(self.presets))
