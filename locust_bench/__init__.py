"""Benchmark and validate models of locust swarms and collective motion."""

from typing import TYPE_CHECKING, Any

from locust_bench.errors import BlowUpError, InputError

if TYPE_CHECKING:
    from locust_bench.simulation import Simulation

__version__ = "0.1.0"
__all__ = ["BlowUpError", "InputError", "Simulation", "__version__"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` does not wait for NumPy.
    if name == "Simulation":
        from locust_bench.simulation import Simulation

        return Simulation
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
