"""Backends in C++, which g++ compiles into a temporary folder when they are first used."""

import ctypes
import functools
import subprocess
import tempfile
import weakref
from pathlib import Path

import numpy as np

from locust_bench import Backend, StepBackend, Stream

from .host import HostEngine


@functools.cache
def _folder():
    return tempfile.TemporaryDirectory(prefix="corpus-")


@functools.cache
def _built(name, *flags):
    source = Path(__file__).with_name(f"{name}.cpp")
    target = str(Path(_folder().name) / "".join([name, *flags]))
    subprocess.run(["g++", "-std=c++17", "-O2", *flags, source, "-o", target], check=True)
    return target


@functools.cache
def _library(name, *flags):
    return ctypes.CDLL(_built(name, "-shared", "-fPIC", *flags))


class _VicsekEngine(HostEngine):
    def __init__(self, setup, library):
        super().__init__(setup)
        library.new_generator.restype = ctypes.c_void_p
        self.rng = ctypes.c_void_p(library.new_generator(ctypes.c_uint32(setup.seed)))
        weakref.finalize(self, library.free_generator, self.rng)
        self.run = getattr(library, f"run_{setup.dtype.name}")

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        constants = np.array([p.box, p.radius, p.speed, p.noise], float)
        for r in rows:
            x, h = self.state["position"][r], self.state["heading"][r]
            self.run(self.rng, x.ctypes, h.ctypes, len(x), int(steps), constants.ctypes)
        self.require_finite(first_step + steps)


class Vicsek(Backend):
    """A template over both dtypes with cells, by ctypes, and an mt19937 for each engine."""

    own_generator = True
    compiled = True
    flags = ()

    def supports(self, model):
        return model.name == "vicsek"

    def engine(self, setup):
        return _VicsekEngine(setup, _library("vicsek", *self.flags))


class VicsekWithoutSelf(Vicsek):
    """Leaves an agent's own heading out of its sum."""

    flags = ("-DWITHOUT_SELF",)


class _StrombomEngine(HostEngine):
    def seed(self, step, row):
        entropy = [self.setup.seed, step, self.setup.replicates[row]]
        return np.random.SeedSequence(entropy).generate_state(1)[0]

    def advance(self, first_step, steps, rows):
        p = self.setup.params
        values = p.box, p.radius, p.speed, p.attraction, p.noise, p.async_fraction
        for r in rows:
            x, h = self.state["position"][r], self.state["heading"][r]
            header = len(x), steps, self.seed(first_step, r), *values, int(p.async_first)
            text = " ".join(map(str, [*header, *np.c_[x, h].ravel().tolist()]))
            done = subprocess.run(
                [_built("strombom")], input=text, capture_output=True, text=True, check=True
            )
            x[:], h[:] = np.hsplit(np.loadtxt(done.stdout.splitlines(), ndmin=2), 2)
        self.require_finite(first_step + steps)


class _SharedSeedEngine(_StrombomEngine):
    def seed(self, step, row):
        return np.random.SeedSequence([self.setup.seed, step]).generate_state(1)[0]


class Strombom(Backend):
    """A program in doubles that is run for each replicate and call, with a new mt19937 seed."""

    dtypes = ("float64",)
    own_generator = True
    compiled = True

    def supports(self, model):
        return model.name == "strombom"

    def engine(self, setup):
        return _StrombomEngine(setup)


class StrombomSharedSeed(Strombom):
    """Gives every replicate the same seed, and so the same noise and order of turns."""

    def engine(self, setup):
        return _SharedSeedEngine(setup)


_REALS = ("attraction", "length", "gravity", "wind", "noise", "dt")


class _TopazParameters(ctypes.Structure):
    _fields_ = (*((name, ctypes.c_double) for name in _REALS), ("ground", ctypes.c_bool))


class Topaz(StepBackend):
    """One step in doubles by ctypes, with the suite's draws, skipping those within 1e-12."""

    models = ("topaz",)
    compiled = True
    flags = ()

    def step(self, state, p, draws):
        step = _library("topaz", *self.flags).step
        parameters = _TopazParameters(*(getattr(p, name) for name in _REALS), p.ground)
        x = np.ascontiguousarray(state["position"], float)
        u = np.ascontiguousarray(draws.uniform(Stream.MOTION))
        new = np.empty_like(x)
        for row in zip(x, u[0], u[1], new, strict=True):
            step(x.shape[1], *(array.ctypes for array in row), ctypes.byref(parameters))
        return {"position": new.astype(state["position"].dtype)}


class TopazFixedLength(Topaz):
    """Has the default `length` written into the code."""

    flags = ("-DFIXED_LENGTH",)
