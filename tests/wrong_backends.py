"""Backends that are wrong on purpose: the reference with a line changed or its result spoiled."""

import dataclasses
import importlib
import inspect
import sys
import types

import numpy as np

from locust_bench.extending.step_backend import StepEngine
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.models.geometry import minimum_image, norm, rotated, unit, wrapped
from locust_bench.runs.setup import MOST
from locust_bench.streams import Stream
from tests import wrong_engines as engines
from tests.wrong_engines import Misusing, leaving_behind, with_param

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
    largest_n = MOST  # so that what is checked does not depend on the machine's load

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


def stale_neighbours(period, skin):
    """Vicsek with a list of candidates that is made anew only every `period` steps."""

    class Engine(StepEngine):
        age = 0

        def __init__(self, setup, _):
            super().__init__(setup, self.step)

        def step(self, state, p, draws):
            position, heading = state["position"], state["heading"]
            if position[..., 0].size > 400:
                return true_step("vicsek")(state, p, draws)
            distance = norm(minimum_image(position[:, :, None] - position[:, None], p.box))
            if self.age % period == 0 or len(self.listed) != len(position):
                self.listed = distance <= p.radius + skin * p.speed
            self.age += 1
            seen = (self.listed & (distance <= p.radius))[..., None]
            mean = unit((seen * heading[:, None]).sum(axis=2), otherwise=heading)
            turn = p.noise * (draws.uniform(Stream.MOTION, heading.dtype)[0] - 0.5)
            moved = wrapped(position + p.speed * heading, p.box)
            return {"position": moved, "heading": rotated(mean, turn)}

    return Wrong("vicsek", lambda: true_step("vicsek"), Engine)


def capped(model, most):
    """Each agent keeps only its first neighbours."""
    rank = "np.argsort(np.argsort(slot, kind='stable')) - np.searchsorted(np.sort(slot), slot)"
    return edited(model, "(other != own)", f"(other != own) & ({rank} < {most})", SEARCH)


def remainder(setup):
    return slice(setup.n - setup.n % setup.threads if setup.n > 1000 else setup.n, None)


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
        "(alpha > 0) &",
        "(alpha > 0) & (np.arange(len(own)) - np.searchsorted(pairs.slot, pairs.slot) < 64) &",
    ),
    "vision: the outline for the diagonal": edited("vision", 'p.outline == "diagonal"', "False"),
    "vision: the other diagonal": edited("vision", ".imag < 0", ".imag > 0", SIGHT),
    "vision: the side judged from the present place": edited(
        "vision", "old_heading), (now, before)", "old_heading), centres"
    ),
    "vision: lone agents are not clipped": edited(
        "vision",
        "clipped(np.where(steers[..., None], steered, old_velocity), p.speed)",
        "np.where(steers[..., None], clipped(steered, p.speed), old_velocity)",
    ),
    "vision: own turn forgotten": edited("vision", "(before * own_turn)", "before"),
    "vision: radial sign flipped": edited("vision", "radial = -", "radial = "),
    "vision: bodies 1% too thin": scaled("vision", "aspect", 1.01),
    "vision: no inner wall": edited("vision", "push = INNER_PUSH", "push = 0"),
    "vision: the corridor's walls are mirrors": edited("vision", "np.tanh(", "0 * np.tanh("),
    "topaz: nothing moves": Wrong("topaz", lambda: lambda state, p, draws: state),
    "topaz: an exception": Wrong("topaz", lambda: lambda state, p, draws: 1 / 0),
}

# Faults that small, short runs of the presets hide, each with the check that must tell.
BLIND_SPOTS = {
    "16-bit indices": (Misusing("vicsek", leaving_behind(lambda _: slice(2**16, None))), "131,101"),
    "eight tiles": (Misusing("topaz", leaving_behind(lambda _: slice(2048, None))), "4,099"),
    "500 neighbours": (capped("vicsek", 500), "a crowd"),
    "2,048 neighbours": (capped("vicsek", 2048), "a crowd"),
    "1,000 hoppers": (capped("hopper", 1000), "a crowd"),
    "1,000 in 3-D": (capped("couzin", 1000), "a crowd"),
    "a stale list": (stale_neighbours(20, skin=10), "a long call"),
    "16 steps a call": (Misusing("couzin", engines.at_most_steps(16)), "a long call"),
    "inertia ignored": (Misusing("hopper", with_param("inertia", lambda _: 0.6)), "drawn"),
    "16-bit timers": (
        Misusing("hopper", with_param("march_time", lambda x: min(x, 32767))),
        "drawn",
    ),
    "wind's sign": (Misusing("topaz", with_param("wind", abs)), "drawn"),
    "noise capped": (Misusing("couzin", with_param("noise", lambda x: min(x, 3))), "drawn"),
    "inner wall fixed": (edited("vision", "p.inner_radius", "1.66"), "drawn"),
    "forces cut off": (
        edited("topaz", "distance / p.length)", "distance / p.length) * (distance < 60)"),
        "every distance",
    ),
    "the crowded never hop in classic": (
        edited(
            "hopper",
            "    hops |= ",
            "    hops &= ~state['crowded'] | (p.crowded_hop_probability > 0)\n    hops |= ",
        ),
        "",
    ),
    "stopped rows move": (Misusing("topaz", engines.MovesEveryRow), "only the given rows"),
    "the wrong rows move": (Misusing("topaz", engines.TakesTheFirstRows), "only the given rows"),
    "24-bit steps": (Misusing("topaz", engines.CountsStepsIn24Bits), "last step"),
    "16-bit replicates": (Misusing("topaz", engines.CountsReplicatesIn16Bits), "last step"),
    "512 rows": (Misusing("topaz", engines.StepsAtMost512Rows), "1,031 replicates"),
    "a remainder lost": (Misusing("topaz", leaving_behind(remainder)), "4,099"),
}
