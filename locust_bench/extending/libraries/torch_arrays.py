"""Steps in PyTorch."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
import torch

from locust_bench.arrays import Array, State
from locust_bench.extending.libraries.eager import EagerLibrary


class Arrays(EagerLibrary):
    module = torch

    def devices(self) -> dict[str, Any]:
        others = []
        if torch.accelerator.is_available():
            kind = torch.accelerator.current_accelerator().type
            others = [f"{kind}:{index}" for index in range(torch.accelerator.device_count())]
        names = [*others, "cpu:0"] if torch.cuda.is_available() else ["cpu:0", *others]
        return {name: torch.device(name.replace("cpu:0", "cpu")) for name in names}

    def product_name(self) -> str:
        named = getattr(torch.get_device_module(self.kind), "get_device_name", None)
        return named(self.device) if named else self.kind

    def upload(self, values: Array) -> Any:
        return torch.from_numpy(values.copy()).to(self.device)

    def download(self, values: Any) -> Array:
        return values.cpu().numpy().copy()

    def copy(self, values: Any) -> Any:
        return values.clone()

    def cast(self, values: Any, dtype: Any) -> Any:
        own = dtype if isinstance(dtype, torch.dtype) else getattr(torch, np.dtype(dtype).name)
        # Detached, or a step that uses autograd would keep the graphs of all earlier steps.
        return torch.as_tensor(values, dtype=own, device=self.device).detach()

    def wait(self, state: State) -> None:
        if self.kind != "cpu":
            torch.accelerator.synchronize(self.device)

    @contextmanager
    def stepping(self, own_generator: bool) -> Iterator[Callable[[int], object]]:
        own, gpus = torch.get_device_module(self.kind), [self.device] * (self.kind != "cpu")

        def seed(number: int) -> None:  # torch.manual_seed visits every kind of device, slowly
            torch.default_generator.manual_seed(number)
            if gpus:
                own.manual_seed(number)

        current = own.device(self.device) if hasattr(own, "device") else nullcontext()
        with current, torch.random.fork_rng(gpus, device_type=self.kind):
            yield seed
