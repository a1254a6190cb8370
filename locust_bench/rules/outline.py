"""What a stored file says of a model of rules: enough to read and draw it, but not to step it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from locust_bench.arrays import Array, State
from locust_bench.errors import InputError, quoted
from locust_bench.models.base import Field, Measures, Model
from locust_bench.models.geometry import direction, norm, on_sphere, polarization, unit
from locust_bench.models.parameters import Parameter
from locust_bench.streams import Draws, Stream

KINDS = ("direction", "vector", "scalar")
AGENTS_IN_A_CELL = 4


class Outline(Model[Any]):
    source = ""
    blow_up_advice = "Guard it with where, or use smaller parameter values."
    digest: str

    def __init__(
        self, name: str, dimensions: int, kinds: Mapping[str, str], declared: dict[str, Parameter]
    ) -> None:
        axes = "xyz"[:dimensions]
        own: dict[str, Any] = {k: (v, axes * (v != "scalar")) for k, v in kinds.items()}
        fields = {"position": Field("place", axes)} | {k: Field(*v) for k, v in own.items()}
        vars(self).update(fields=fields, presets={"default": {}})
        self.name, self.dimensions = name, dimensions
        self.is_periodic, self.has_reach = "box" in declared, "reach" in declared
        self.rows = sum(len(each.axes) or 1 for each in fields.values())
        members = [
            (k, Any, dataclasses.field(metadata={"parameter": v})) for k, v in declared.items()
        ]
        travelling = {"__reduce__": lambda p: (_parameters, (self, vars(p)))}
        self.parameters = dataclasses.make_dataclass(
            "Parameters", members, frozen=True, namespace=travelling
        )

    @property
    def family(self) -> str:
        return "from_rules"

    @property
    def stamp(self) -> dict[str, str]:
        kinds = (f"{name}:{each.kind}" for name, each in list(self.fields.items())[1:])
        layout = " ".join([f"{self.dimensions}D", *kinds])
        return {"rules_digest": self.digest, "rules_fields": layout}

    def period(self, p: Any) -> Array:
        return np.full(self.dimensions, float(p.box) if self.is_periodic else 0.0)

    def reach(self, p: Any) -> float:
        return p.reach if self.has_reach else math.inf

    def start(self, p: Any, draws: Draws, given: State) -> State:
        side = draws.n ** (1 / self.dimensions)
        side *= p.reach / AGENTS_IN_A_CELL ** (1 / self.dimensions) if self.has_reach else 1
        places = np.moveaxis(draws.uniform(Stream.START_POSITION)[: self.dimensions], 0, -1)
        state: State = {
            name: np.zeros(draws.shape + each.shape) for name, each in self.fields.items()
        }
        state["position"] = places * (p.box if self.is_periodic else side)
        directions = (name for name, each in self.fields.items() if each.kind == "direction")
        for number, name in enumerate(directions):
            uniform = dataclasses.replace(draws, step=number).uniform(Stream.START_HEADING)
            on_a_line = np.where(uniform[0] < 0.5, 1.0, -1.0)[..., None]
            kinds = on_a_line, direction(math.tau * uniform[0]), on_sphere(uniform)
            state[name] = kinds[self.dimensions - 1]
        return state | given

    def measure(self, state: State, p: Any) -> Measures:
        return {name: value for name, (value, _) in self.usual_measures(state).items()}

    def usual_measures(self, state: State) -> dict[str, tuple[float, str]]:
        """Each with its meaning."""
        found, position = {}, state["position"]
        if self.motion in state:
            order = polarization(unit(state[self.motion]))
            found["polarization"] = order, f"|sum of the directions of {self.motion}| / N"
        for name, field in self.fields.items():
            if name in state and field.kind in ("scalar", "vector"):
                values, what = (
                    (norm(state[name]), "length") if field.axes else (state[name], "value")
                )
                found[f"mean_{name}"] = values.mean(), f"Mean {what} of {name}"
        if not (self.is_periodic and found):
            spread = np.sqrt(position.var(axis=0).sum())
            found["spread"] = spread, "Root mean square distance from the centroid"
        return {name: (float(value), meaning) for name, (value, meaning) in found.items()}


def _parameters(model: Outline, values: Mapping[str, Any]) -> Any:
    return model.parameters(**values)


def outline_of(stored: Mapping[str, Any]) -> Outline:
    """From a file's description of its run. Nothing that it names is imported."""
    dimensions, *words = stored["rules_fields"].split()
    kinds = dict(word.split(":") for word in words)
    is_named = all(name.isidentifier() for name in kinds)
    if dimensions not in ("1D", "2D", "3D") or not (is_named and set(kinds.values()) <= {*KINDS}):
        raise InputError(f"no model has the fields {quoted(stored['rules_fields'])}")
    declared = {
        name: Parameter(False if str(x) in ("True", "False") else 0.0, "", low=-math.inf)
        for name, x in stored["params"].items()
    }
    outline = Outline(str(stored["model"]), int(dimensions[0]), kinds, declared)
    outline.digest = str(stored["rules_digest"])
    return outline
