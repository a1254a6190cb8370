"""Backends that are wrong on purpose: the reference with a line changed or its result spoiled."""

import dataclasses
import importlib
import inspect
import sys
import types

import numpy as np

from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.stepping import StepEngine

PACKAGE = "locust_bench.impls.numpy_cpu"


def _module_from(original, source):
    module = sys.modules["edited"] = types.ModuleType("edited")
    exec(compile(source, f"<edited {original.__name__}>", "exec"), vars(module))
    del sys.modules["edited"]
    return module


def edited_step(model, old, new, helper=None):
    """The model's step with `old` replaced, in its own file or in a helper that it imports from."""
    own = importlib.import_module(f"{PACKAGE}.{model}")
    target = importlib.import_module(helper) if helper else own
    source = inspect.getsource(target)
    assert old in source, f"{target.__name__} no longer contains {old!r}"
    edited = _module_from(target, source.replace(old, new))
    if not helper:
        return edited.step
    copy = _module_from(own, inspect.getsource(own))
    for name, value in vars(target).items():
        if callable(value) and vars(copy).get(name) is value:
            setattr(copy, name, getattr(edited, name))
    return copy.step


class Wrong(NumpyBackend):
    name = "wrong"

    def __init__(self, model, make_step, engine=StepEngine):
        self.model, self.make_step, self.engine_class = model, make_step, engine

    def engine(self, setup):
        self.step = getattr(self, "step", None) or self.make_step()
        return self.engine_class(setup, self.step)


def true_step(model):
    return importlib.import_module(f"{PACKAGE}.{model}").step


def edited(model, old, new, helper=None):
    return Wrong(model, lambda: edited_step(model, old, new, helper))


def scaled(model, parameter, factor):
    def step(state, p, draws):
        changed = dataclasses.replace(p, **{parameter: getattr(p, parameter) * factor})
        return true_step(model)(state, changed, draws)

    return Wrong(model, lambda: step)


def spoiled(model, spoil):
    """`spoil` alters each state that the engine hands out."""

    class Engine(StepEngine):
        def read(self):
            return spoil(super().read())

    return Wrong(model, lambda: true_step(model), Engine)


def one_wrong_agent(state):
    state["heading"][:, 7777:7778] += 1e-4
    return state


def one_nan(state):
    state["position"][:, -1] = np.nan
    return state


def rounded_to_float32(state):
    return {k: v.astype(np.float32).astype(v.dtype) for k, v in state.items()}


class CountsStepsPerCall(StepEngine):
    def advance(self, first_step, steps, rows):
        for _ in range(steps):
            super().advance(first_step, 1, rows)


def with_draws(model, **changes):
    def step(state, p, draws):
        wrong = {name: change(getattr(draws, name)) for name, change in changes.items()}
        return true_step(model)(state, p, dataclasses.replace(draws, **wrong))

    return Wrong(model, lambda: step)


SEARCH = f"{PACKAGE}.neighbours"
SIGHT = f"{PACKAGE}.sight"
NO_WRAP = ("axis=0), period)", "axis=0), 0)", SEARCH)
SELF_COUNTED = ("(other != own)", "True", SEARCH)

WRONG_BACKENDS = {
    "vicsek: radius 1% too long": scaled("vicsek", "radius", 1.01),
    "vicsek: noise 2% too strong": scaled("vicsek", "noise", 1.02),
    "vicsek: noise in ±η": edited("vicsek", "turn = p.noise", "turn = 2 * p.noise"),
    "vicsek: no wrap in the search": edited("vicsek", *NO_WRAP),
    "vicsek: no wrap after the move": edited("vicsek", "* heading, p.box)", "* heading, 0)"),
    "vicsek: self counted twice": edited("vicsek", *SELF_COUNTED),
    "vicsek: self left out": edited("vicsek", "heading.copy()", "0 * heading"),
    "vicsek: the radius itself left out": edited("vicsek", "<= radius", "< radius", SEARCH),
    "vicsek: one wrong agent in 10,000": spoiled("vicsek", one_wrong_agent),
    "vicsek: float64 with float32's digits": spoiled("vicsek", rounded_to_float32),
    "vicsek: half of the seed": with_draws("vicsek", seed=lambda seed: seed & 0xFFFFFFFF),
    "vicsek: replicates share their noise": with_draws("vicsek", replicates=lambda x: 0 * x),
    "vicsek: one draw for all steps of a call": Wrong(
        "vicsek", lambda: true_step("vicsek"), CountsStepsPerCall
    ),
    "hopper: repulsion's sign flipped": edited("hopper", "away = -", "away = "),
    "hopper: repulsion radius 1% short": scaled("hopper", "repulsion_radius", 0.99),
    "hopper: alignment radius 1% short": scaled("hopper", "alignment_radius", 0.99),
    "hopper: attraction radius 1% long": scaled("hopper", "attraction_radius", 1.01),
    "hopper: self counted as a neighbour": edited("hopper", *SELF_COUNTED),
    "hopper: occlusion ignored": scaled("hopper", "occlusion", 1000),
    "hopper: occlusion off by one": edited("hopper", "> p.occlusion", ">= p.occlusion"),
    "hopper: walls keep the heading": edited("hopper", "-heading, heading", "heading, heading"),
    "hopper: pauses a step too long": edited("hopper", "timer <= -p", "timer < -p"),
    "hopper: zone_sum ignored": edited("hopper", 'p.zone_sum == "unit"', "True"),
    "hopper: one toss for two decisions": edited("hopper", "(resume_toss <", "(hop_toss <"),
    "hopper: one wrong agent in 10,000": spoiled("hopper", one_wrong_agent),
    "hopper: NaN": spoiled("hopper", one_nan),
    "hopper: an empty result": spoiled(
        "hopper", lambda state: {k: v[:, :0] for k, v in state.items()}
    ),
    "hopper: no fields": spoiled("hopper", lambda _: {}),
    "topaz: gravity's sign flipped": edited("topaz", "-p.gravity", "p.gravity"),
    "topaz: length 0.1% off": scaled("topaz", "length", 1.001),
    "topaz: noise at half scale": scaled("topaz", "noise", 0.5),
    "topaz: the grounded slide": edited("topaz", "<= 0)] = 0", "<= 0), 1] = 0"),
    "topaz: the ground is soft": edited("topaz", "[..., 1], 0)", "[..., 1], -1)"),
    "topaz: two at one point divide by 0": edited("topaz", "distance == 0,", "np.eye(n)[focal],"),
    "strombom: always together": scaled("strombom", "async_fraction", 0),
    "strombom: one turn too few": edited("strombom", "draws.n)\n", "draws.n - 1)\n"),
    "strombom: turns in order of id": edited("strombom", "argsort(ticket", "argsort(0 * ticket"),
    "strombom: async_first ignored": edited("strombom", "if p.async_first", "if True"),
    "strombom: radius 1% short": scaled("strombom", "radius", 0.99),
    "strombom: the radius itself counted": edited("strombom", "< p.radius", "<= p.radius"),
    "strombom: misses those who moved in": edited("strombom", "p.radius + p.speed", "p.radius"),
    "strombom: no wrap when in turn": edited("strombom", "None], p.box)", "None], 0)"),
    "strombom: pull not normalised": edited("strombom", "unit(pull)", "pull"),
    "strombom: noise at double scale": scaled("strombom", "noise", 2),
    "couzin: no blind cone": edited("couzin", ">= edge_of_view(p)", ">= -2"),
    "couzin: blind to repulsion too": edited("couzin", "where(close)", "where(close & visible)"),
    "couzin: repulsion does not decide alone": edited("couzin", "0, away,", "0, away + along,"),
    "couzin: self counted as a neighbour": edited("couzin", *SELF_COUNTED),
    "couzin: turning limit 1% off": scaled("couzin", "turn_rate", 1.01),
    "couzin: attraction zone 1% narrow": scaled("couzin", "attraction_width", 0.99),
    "couzin: noise with the wrong variance": edited("couzin", "-2 * np.log", "-1 * np.log"),
    "couzin: zone_sum ignored": edited("couzin", 'p.zone_sum == "unit"', "True"),
    "couzin: one wrong agent in 10,000": spoiled("couzin", one_wrong_agent),
    "vision: occlusion ignored": edited("vision", 'p.strategy != "principal"', "False"),
    "vision: occlusion only now": edited("vision", "covered | was_covered", "covered"),
    "vision: arcs do not wrap at ±π": edited(
        "vision", "begins = wrapped_angle(", "begins = (", SIGHT
    ),
    "vision: the first piece, not the widest": edited(
        "vision", "gaps.argmax", "(gaps > 0).argmax", SIGHT
    ),
    "vision: no diagonal from inside": edited("vision", "(abs(eye.real) <= 0.5)", "False", SIGHT),
    "vision: at most 32 bodies can cover": edited(
        "vision", "rank[own].max() + 1", "min(rank[own].max(), 32) + 1", SIGHT
    ),
    "vision: at most 64 neighbours": edited(
        "vision",
        "np.ones(len(own), bool)",
        "np.arange(len(own)) - np.searchsorted(pairs.slot, pairs.slot) < 64",
    ),
    "vision: own turn forgotten": edited("vision", "(before * own_turn)", "before"),
    "vision: radial sign flipped": edited("vision", "radial = -", "radial = "),
    "vision: bodies 1% too thin": scaled("vision", "aspect", 1.01),
    "vision: no inner wall": edited("vision", "push = INNER_PUSH", "push = 0"),
    "vision: the corridor's walls are mirrors": edited("vision", "np.tanh(", "0 * np.tanh("),
    "topaz: nothing moves": Wrong("topaz", lambda: lambda state, p, draws: state),
    "topaz: an exception": Wrong("topaz", lambda: lambda state, p, draws: 1 / 0),
}
