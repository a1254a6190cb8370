"""What every trajectory that we write says of its run."""

from pathlib import Path
from typing import Any, TypeAlias

from locust_bench import __version__
from locust_bench.errors import InputError, quoted
from locust_bench.models.parameters import as_stored
from locust_bench.registry import stored_model
from locust_bench.runs.setup import find_dtype
from locust_bench.simulation import Simulation
from locust_bench.storage.results import SCHEMA, check_schema, malformed

Provenance: TypeAlias = dict[str, Any]

KIND = "trajectory"
_WHOLE_NUMBERS = ("schema", "n", "replicates", "seed")
_IDENTITY = ("model", "n", "replicates", "seed", "dtype", "params")


def provenance_of(simulation: Simulation) -> Provenance:
    """It holds no time, so that the same run gives the same bytes."""
    setup = simulation.setup
    return {
        "kind": KIND,
        "schema": SCHEMA,
        "version": __version__,
        "model": setup.model.name,
        **setup.model.stamp,
        "n": setup.n,
        "replicates": len(setup.replicates),
        "seed": setup.seed,
        "dtype": setup.dtype.name,
        "backend": simulation.backend.label,
        "params": simulation.params,
    }


def continued(earlier: Provenance, simulation: Simulation) -> Provenance:
    """A change of backend, version or rules is added, as in "numba; from step 50: numpy"."""
    now = provenance_of(simulation)
    for name in (x for x in ("backend", "version", "rules_digest") if x in now):
        unchanged = earlier[name].rpartition(": ")[2] == now[name]
        change = "" if unchanged else f"; from step {simulation.current_step}: {now[name]}"
        now[name] = earlier[name] + change
    return now


def checked(path: Path, stored: dict[str, Any]) -> Provenance:
    """With its proper types, since a text file stores everything as text."""
    if stored.get("kind") == "checkpoint":
        raise InputError(f"{quoted(path)} is a checkpoint. Go on with it by: run --resume")
    if stored.get("kind") != KIND:
        return {}
    with malformed(path):
        typed: Provenance = stored | {name: int(stored[name]) for name in _WHOLE_NUMBERS}
        check_schema(path, typed)
        model = stored_model(typed)
        params = model.resolve(None, as_stored(model.parameters, typed["params"]), typed["n"])
        return typed | {"params": vars(params), "dtype": find_dtype(typed["dtype"]).name}


def same_run(a: Provenance, b: Provenance) -> bool:
    """Rules may have been named in another way, and have gained or lost parameters."""
    if "rules_digest" in a and "rules_digest" in b:
        shared = a["params"].keys() & b["params"].keys()
        a, b = (
            x
            | {
                "model": x["rules_digest"].partition(";")[0],
                "params": {k: x["params"][k] for k in shared},
            }
            for x in (a, b)
        )
    return all(a.get(name) == b.get(name) for name in _IDENTITY)
