"""A simulation on disk, from which any backend can go on."""

import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from locust_bench import __version__
from locust_bench.arrays import Array
from locust_bench.backends import AUTO
from locust_bench.engine import Backend
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model, ModelLike, params_for
from locust_bench.notes import say
from locust_bench.registry import find_model, stored_model
from locust_bench.runs.idle_settings import chosen_by_us
from locust_bench.simulation import Simulation
from locust_bench.storage.files import check_absent, replacing
from locust_bench.storage.npz import read_arrays, write_arrays
from locust_bench.storage.results import SCHEMA, check_schema, malformed


def save_checkpoint(
    simulation: Simulation, path: str | PathLike[str], *, force: bool = False
) -> None:
    """Store a simulation in a file that any backend, and any later release, can go on from.

    Args:
        simulation: The run to store.
        path: The file. Afterwards it is whole, or as it was.
        force: Whether a file that exists may be replaced.
    """
    if not force:
        check_absent(Path(path), "pass force=True")
    with simulation.lock:
        write_checkpoint(simulation, Path(path), {}, {})


def load_checkpoint(
    path: str | PathLike[str],
    *,
    backend: str | Backend | None = None,
    model: ModelLike | None = None,
    force: bool = False,
    **options: Any,
) -> Simulation:
    """Open a stored simulation.

    Args:
        path: A file from :func:`save_checkpoint`, or the checkpoint of :func:`run`.
        backend: The backend to go on with. By default the one that saved it, if that is built in.
            ``"auto"`` keeps that one too, since another would round differently.
        model: Your own rules, if it is a run of those. A file cannot choose code to import.
        force: Whether to go on although those rules have changed.
        **options: ``threads``, ``device`` and ``emulate``, as for :class:`Simulation`.
    """
    return read_checkpoint(Path(path)).simulation(backend, model, force, **options)


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    metadata: dict[str, Any]
    arrays: dict[str, Array]

    def group(self, name: str) -> dict[str, Array]:
        prefix = f"{name}/"
        return {k.removeprefix(prefix): v for k, v in self.arrays.items() if k.startswith(prefix)}

    @chosen_by_us()
    def simulation(
        self,
        backend: str | Backend | None = None,
        model: ModelLike | None = None,
        force: bool = False,
        **options: Any,
    ) -> Simulation:
        with malformed(self.path):
            stored, state, model = self.metadata, self.group("state"), self._model(model, force)
            if backend in (None, AUTO) and ":" in stored["backend"]:
                raise InputError(  # a file must not choose code to run
                    f"to go on with your own backend, name it: {quoted(stored['backend'])}"
                )
            if backend == AUTO:
                backend = stored["backend"]
                say(f"{AUTO} keeps {backend}, the backend of the checkpoint.")
            names = ("seed", "dtype", "replicates", "first_replicate")
            simulation = Simulation(
                model,
                backend=backend or stored["backend"],
                params=params_for(model, stored["params"]),
                state=state,
                start_step=stored["step"],
                **{name: stored[name] for name in names},
                **options,
            )
            if missing := [name for name in simulation.setup.model.fields if name not in state]:
                raise KeyError(missing[0])
            simulation.restore_stopping(self.group("stopping"))
        return simulation

    def _model(self, named: ModelLike | None, force: bool) -> Model[Any]:
        stored, path = stored_model(self.metadata), quoted(self.path)
        if not stored.stamp:
            if named is not None and find_model(named) is not stored:
                raise InputError(f"model differs from the checkpoint's, which is {stored.name}")
            return stored
        if named is None:
            raise InputError(
                f"{path} is a run of your own rules, {quoted(stored.name)}. To go on with it, name "
                "them as the model: a file cannot choose code to import."
            )
        model = find_model(named)
        if not model.stamp or model.fields != stored.fields:
            raise InputError(f"{path} has the fields of {quoted(stored.name)}, not of {model.name}")
        if model.stamp != stored.stamp and not force:
            raise InputError(
                f"the rules of {model.name} have changed since {path} was saved. To go on under "
                "the new ones, add --force, or in Python force=True."
            )
        return model


def write_checkpoint(
    simulation: Simulation,
    path: Path,
    more: Mapping[str, Any],
    groups: Mapping[str, Mapping[str, Array]],
) -> None:
    """`more` metadata and `groups` of arrays are the caller's own."""
    setup = simulation.setup
    metadata = {
        "schema": SCHEMA,
        "kind": "checkpoint",
        "version": __version__,
        "model": setup.model.name,
        **setup.model.stamp,
        "params": simulation.params,
        "seed": setup.seed,
        "dtype": setup.dtype.name,
        "backend": simulation.backend.found_as or simulation.backend.name,
        "replicates": len(setup.replicates) if simulation.batched else None,
        "first_replicate": setup.replicates.start,
        "step": simulation.current_step,
        **more,
    }
    groups = {"state": simulation.state(), "stopping": simulation.stopping(), **groups}
    arrays = {f"{name}/{k}": v for name, group in groups.items() for k, v in group.items()}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        write_arrays(archive, metadata, arrays)


def read_checkpoint(path: Path) -> Checkpoint:
    metadata = read_arrays(path, only_metadata=True)[0]
    if metadata.get("kind") != "checkpoint" or "schema" not in metadata:
        raise InputError(f"{quoted(path)} is not a locust-bench checkpoint")
    check_schema(path, metadata)
    return Checkpoint(path, *read_arrays(path, limited=False))
