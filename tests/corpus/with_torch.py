"""Backends in PyTorch."""

import math

import torch
from torch.nn.functional import normalize

from locust_bench import Backend, Engine, StepBackend


class Vicsek(StepBackend):
    """Batched matrices, `normalize` with its epsilon, and `torch.rand` that is never seeded."""

    models = ("vicsek",)
    own_generator = True

    def kicks(self, replicates, n, dtype):
        return torch.rand(replicates, n, dtype=dtype) - 0.5

    def step(self, state, p, draws):
        x, h = torch.tensor(state["position"]), torch.tensor(state["heading"])
        apart = x.unsqueeze(1) - x.unsqueeze(2)
        apart -= p.box * torch.round(apart / p.box)
        c, s = normalize((apart.norm(dim=-1) <= p.radius).to(h.dtype) @ h, dim=-1).unbind(-1)
        turn = p.noise * self.kicks(*x.shape[:2], x.dtype)
        heading = torch.stack(
            [c * turn.cos() - s * turn.sin(), s * turn.cos() + c * turn.sin()], -1
        )
        position = torch.remainder(x + p.speed * h, p.box)
        return {"position": position.numpy(), "heading": heading.numpy()}


class VicsekSharedNoise(Vicsek):
    """Draws one row of noise, which is broadcast to all replicates."""

    def kicks(self, replicates, n, dtype):
        return torch.rand(n, dtype=dtype) - 0.5


def _dot(a, b):
    return (a * b).sum(-1, keepdim=True)


def _unit(v):
    return normalize(v, dim=-1)


def _perpendicular(v, axis):
    return _unit(v - _dot(v, axis) * axis)


def _wanted(x, h, p):
    apart = x.unsqueeze(1) - x.unsqueeze(2)
    distance, towards = apart.norm(dim=-1, keepdim=True), _unit(apart)
    others = ~torch.eye(x.shape[1], dtype=torch.bool).unsqueeze(-1)
    close = others & (distance < p.repulsion_radius)
    cosine = _dot(towards, h.unsqueeze(2)).clamp(-1, 1)
    seen = others & ~close & (cosine >= math.cos(math.radians(p.field_of_view) / 2))
    middle = p.repulsion_radius + p.orientation_width
    far = (distance >= middle) & (distance <= middle + p.attraction_width)
    align = ((seen & (distance < middle)) * h.unsqueeze(1)).sum(2)
    approach = ((seen & far) * towards).sum(2)
    social = _unit(align) + _unit(approach) if p.zone_sum == "unit" else align + approach
    wanted = torch.where(close.any(2), -(close * towards).sum(2), social)
    return torch.where(wanted.norm(dim=-1, keepdim=True) > 1e-12, _unit(wanted), h)


class _CouzinEngine(Engine):
    def load(self, state):
        self.x, self.h = torch.tensor(state["position"]), torch.tensor(state["heading"])
        self.generator = torch.Generator().manual_seed(self.setup.seed)

    def read(self):
        return {"position": self.x.numpy().copy(), "heading": self.h.numpy().copy()}

    def normal(self, like):
        return torch.randn(like.shape, dtype=like.dtype, generator=self.generator)

    def stray(self, wanted, side, noise):
        error = noise * self.normal(wanted[..., :1])
        return error.cos() * wanted + error.sin() * _perpendicular(side, wanted)

    def advance(self, first_step, steps, rows):
        p, rows = self.setup.params, torch.tensor(rows)
        x, h = self.x[rows], self.h[rows]
        for _ in range(steps):
            side = self.normal(h)
            wanted = self.stray(_wanted(x, h, p), side, p.noise)
            across = wanted - _dot(wanted, h) * h
            sine = across.norm(dim=-1, keepdim=True)
            angle = torch.atan2(sine, _dot(wanted, h)).clamp(max=math.radians(p.turn_rate) * p.dt)
            across = torch.where(sine > 16 * torch.finfo(h.dtype).eps, across, side)
            h = _unit(angle.cos() * h + angle.sin() * _perpendicular(across, h))
            x = x + p.speed * p.dt * h
        self.x[rows], self.h[rows] = x, h
        if not (x.isfinite().all() and h.isfinite().all()):
            raise self.setup.blow_up(first_step + steps)


class _AddedNoiseEngine(_CouzinEngine):
    def stray(self, wanted, side, noise):
        return _unit(wanted + noise * side)


class Couzin(Backend):
    """Tensors that are kept between calls, with a `torch.Generator` that is seeded in `load`."""

    own_generator = True

    def supports(self, model):
        return model.name == "couzin"

    def engine(self, setup):
        return _CouzinEngine(setup)


class CouzinAddedNoise(Couzin):
    """Adds a normal vector in place of turning by a normal angle, which doubles the variance."""

    def engine(self, setup):
        return _AddedNoiseEngine(setup)
