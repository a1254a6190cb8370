"""Benchmark and validate models of locust swarms and collective motion."""

import importlib
from typing import TYPE_CHECKING, Any

from locust_bench.errors import BlowUpError, InputError

if TYPE_CHECKING:
    from locust_bench.checkpoints import load_checkpoint, save_checkpoint
    from locust_bench.engine import Backend, Engine
    from locust_bench.simulation import Simulation
    from locust_bench.stepping import StepBackend
    from locust_bench.streams import Stream

__version__ = "0.1.0"
__all__ = [
    "Backend",
    "BlowUpError",
    "Engine",
    "InputError",
    "Simulation",
    "StepBackend",
    "Stream",
    "__version__",
    "load_checkpoint",
    "save_checkpoint",
]
_MODULES = {
    "Backend": "engine",
    "Engine": "engine",
    "Simulation": "simulation",
    "StepBackend": "stepping",
    "Stream": "streams",
    "load_checkpoint": "checkpoints",
    "save_checkpoint": "checkpoints",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` does not wait for NumPy.
    if name in _MODULES:
        return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
