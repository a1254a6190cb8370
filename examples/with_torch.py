"""Vicsek's model in PyTorch. Its generator is seeded for you at each step.

From this folder:

    locust-bench validate --backend with_torch:TorchVicsek
    locust-bench bench vicsek --n 128 --backend with_torch:TorchVicsek --backend numpy
"""

import torch

from locust_bench import StepBackend


class TorchVicsek(StepBackend):
    models = ("vicsek",)
    own_generator = True
    arrays = "torch"

    def step(self, state, p, draws):
        position, heading = state["position"], state["heading"]  # (replicates, n, 2)
        apart = position[:, None] - position[:, :, None]
        apart -= p.box * torch.round(apart / p.box)
        near = apart.norm(dim=-1) <= p.radius
        total = near.to(heading.dtype) @ heading
        angle = torch.atan2(total[..., 1], total[..., 0])
        angle += p.noise * (torch.rand_like(angle) - 0.5)
        return {
            "position": (position + p.speed * heading) % p.box,
            "heading": torch.stack([angle.cos(), angle.sin()], -1),
        }
