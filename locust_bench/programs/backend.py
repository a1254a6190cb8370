"""What a user declares to make a program a backend."""

import functools
import inspect
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from locust_bench.engine import Backend, Engine, Setup
from locust_bench.errors import InputError, real_number
from locust_bench.models import Model
from locust_bench.models.parameters import declared
from locust_bench.programs.engine import ProgramEngine
from locust_bench.programs.files import Layout
from locust_bench.programs.program import Program


class ProgramBackend(Backend):
    """A program in any language. Name its ``models``, and give the ``command`` that runs it."""

    models: Collection[str]
    """The names of the models that it implements."""
    command: str
    """It is split into words, and then ``{start}``, ``{end}``, ``{steps}``, ``{n}``, ``{seed}``,
    ``{threads}``, ``{first_step}`` and the model's parameters are filled in. No shell sees it."""
    build: str | None = None
    """A shell command that is run first. Both run in the folder of the class's file."""
    columns: str | None = None
    """The numbers on each agent's line, such as ``"x y angle"``. By default, every field."""
    timeout: float | None = None
    """The most seconds that one run of it may take. By default, that depends on the work."""
    one_at_a_time = False
    """Set it to True if two of its replicates cannot run at once."""
    dtypes: Collection[str] = ("float64",)
    own_generator = True
    threaded = True
    is_a_program = True

    def supports(self, model: Model[Any]) -> bool:
        return model.name in self._declared("models", Collection)

    def engine(self, setup: Setup) -> Engine:
        return ProgramEngine(setup, self._program, prepared(self, setup.model))

    @functools.cached_property
    def _program(self) -> Program:
        folder = Path.cwd()
        with suppress(TypeError, OSError):  # a notebook's class has no file
            folder = Path(inspect.getfile(type(self))).resolve().parent
        if self.timeout is not None and not real_number("timeout", self.timeout) > 0:
            raise InputError(f"the timeout of {self.name} must be above 0")
        commands = self._declared("command", str), self._declared("build", str | None)
        return Program(self.name, folder, *commands, self.timeout, self.one_at_a_time)

    def _declared(self, name: str, kind: Any) -> Any:
        if not isinstance(value := getattr(self, name, None), kind):
            wanted = 'such as ("vicsek",)' if name == "models" else "as a string"
            raise InputError(f"{self.name} must give its {name}, {wanted}")
        return value


def prepared(backend: ProgramBackend, model: Model[Any]) -> Layout:
    """Refuses a class that cannot work, and builds its program."""
    layout = Layout(backend.name, backend._declared("columns", str | None), model)
    backend._program.prepare(declared(model.parameters))
    return layout


def program_of(backend: Backend) -> Program | None:
    return backend._program if isinstance(backend, ProgramBackend) else None


def start_up_seconds(backend: Backend) -> float:
    """As far as this process has seen. It is 0 for any other backend."""
    return program.start_up.wall if (program := program_of(backend)) else 0
