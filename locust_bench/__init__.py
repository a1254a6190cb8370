"""Benchmark and validate models of locust swarms and collective motion."""

import importlib
import logging
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from locust_bench import _moved, notes
from locust_bench.errors import BlowUpError as BlowUpError
from locust_bench.errors import InputError as InputError
from locust_bench.errors import InvalidBackendError as InvalidBackendError
from locust_bench.errors import ProgramError as ProgramError

if TYPE_CHECKING:
    from locust_bench import history as history
    from locust_bench import rules as rules
    from locust_bench.arrays import State as State
    from locust_bench.checkpoints import load_checkpoint as load_checkpoint
    from locust_bench.checkpoints import save_checkpoint as save_checkpoint
    from locust_bench.commands.bench import bench as bench
    from locust_bench.commands.check import check as check
    from locust_bench.commands.compare import compare as compare
    from locust_bench.commands.plot import plot as plot
    from locust_bench.commands.profile import profile as profile
    from locust_bench.commands.reproduce import reproduce as reproduce
    from locust_bench.commands.result import Result as Result
    from locust_bench.commands.run import run as run
    from locust_bench.commands.sweep import sweep as sweep
    from locust_bench.commands.validate import validate as validate
    from locust_bench.engine import Backend as Backend
    from locust_bench.engine import Engine as Engine
    from locust_bench.engine import Setup as Setup
    from locust_bench.extending.step_backend import StepBackend as StepBackend
    from locust_bench.models import Model as Model
    from locust_bench.models.geometry import direction as direction
    from locust_bench.models.geometry import dot as dot
    from locust_bench.models.geometry import minimum_image as minimum_image
    from locust_bench.models.geometry import norm as norm
    from locust_bench.models.geometry import on_sphere as on_sphere
    from locust_bench.models.geometry import rotated as rotated
    from locust_bench.models.geometry import unit as unit
    from locust_bench.models.geometry import wrapped as wrapped
    from locust_bench.programs.backend import ProgramBackend as ProgramBackend
    from locust_bench.simulation import Simulation as Simulation
    from locust_bench.streams import Draws as Draws
    from locust_bench.streams import Stream as Stream
    from locust_bench.streams import chance as chance
    from locust_bench.testing import validation_test as validation_test
    from locust_bench.trajectories.frames import Frames as Frames
    from locust_bench.trajectories.frames import read_trajectory as read_trajectory

__version__ = "0.2.0"
_EXPORTS = {
    "arrays": "State",
    "commands.bench": "bench",
    "commands.check": "check",
    "commands.compare": "compare",
    "commands.listings": "backends models",
    "commands.plot": "plot",
    "commands.profile": "profile",
    "commands.report": "report",
    "commands.reproduce": "reproduce",
    "commands.result": "Result",
    "commands.run": "run",
    "commands.sweep": "sweep",
    "commands.validate": "validate",
    "engine": "Backend Engine Setup",
    "errors": "BlowUpError InputError InvalidBackendError ProgramError",
    "extending.step_backend": "StepBackend",
    "models": "Model",
    "models.geometry": "direction dot minimum_image norm on_sphere rotated unit wrapped",
    "programs.backend": "ProgramBackend",
    "simulation": "Simulation",
    "checkpoints": "load_checkpoint save_checkpoint",
    "streams": "Draws Stream chance",
    "testing": "validation_test",
    "trajectories.frames": "Frames read_trajectory",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
_MODULES_AND_COMMANDS = ("backends", "models", "report")
__all__ = [*_HOMES, "history", "__version__"]


def _exported(name: str) -> Any:
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


class _Command(ModuleType):
    """A module that has a command's name. Calling it runs the command."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return _exported(self.__name__.rpartition(".")[2])(*arguments, **options)


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        # Imported on first use, so that `--help` does not wait for NumPy.
        if name in (*_MODULES_AND_COMMANDS, "history", "rules", *_moved.MOVED):
            return importlib.import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return _exported(name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _MODULES_AND_COMMANDS and isinstance(value, ModuleType):
            value.__class__ = _Command
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*vars(self), *__all__})


class _NotePrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from locust_bench.output.terminal import paragraph  # which is slow to import

        over_the_parents_bar = "\r\x1b[K" * (notes.logger.disabled and sys.stderr.isatty())
        sys.stderr.write(f"{over_the_parents_bar}{paragraph(record.getMessage(), hang=2)}\n")


notes.logger.handlers, notes.logger.propagate = [_NotePrinter()], False
notes.logger.setLevel(logging.WARNING)
sys.modules[__name__].__class__ = _Package
_moved.install()
