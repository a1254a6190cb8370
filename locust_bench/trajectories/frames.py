"""A trajectory as users hold it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from locust_bench.arrays import State
from locust_bench.errors import InputError, unknown
from locust_bench.models import Model, ModelLike, is_stored_as
from locust_bench.notes import say
from locust_bench.registry import find_model
from locust_bench.storage.files import File, as_path
from locust_bench.trajectories import read_with_its_model
from locust_bench.trajectories.columns import Columns as Columns
from locust_bench.trajectories.columns import hints_from
from locust_bench.trajectories.tracks import Trajectory


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Frames(Trajectory):
    """The frames of a trajectory, in order of replicate and then of step.

    ``frames[k]`` is one frame: a dictionary of arrays, which can be the ``state`` of a
    :class:`Simulation`. ``frames["position"]`` is one field in every frame, of shape
    (frames, n, ...). ``frames["replicate"]`` and ``frames["step"]`` say where each frame belongs.
    A file that gives times has ``frames["time"]`` in place of the steps. ``frames.notes`` says what
    was taken from the file.
    """

    model: str
    """The model's name."""
    definition: Model[Any] | None = None

    def __len__(self) -> int:
        return sum(len(track.clock) for track in self.tracks)

    def __iter__(self) -> Iterator[State]:
        return (track.frame(k) for track in self.tracks for k in range(len(track.clock)))

    def __getitem__(self, key: int | slice | str) -> Any:
        if isinstance(key, slice):
            return list(self)[key]
        if not isinstance(key, str):
            index = range(len(self))[key]
            for track in self.tracks:
                if index < len(track.clock):
                    return track.frame(index)
                index -= len(track.clock)
        clock = "time" if self.clock_is_time else "step"
        parts = [
            {**x.fields, clock: x.clock, "replicate": np.full(len(x.clock), x.replicate)}
            for x in self.tracks
        ]
        if key not in parts[0]:
            raise KeyError(str(unknown("the frames have no field", key, parts[0])))
        values = np.concatenate([part[str(key)] for part in parts])
        whole = key == "step" and not (values % 1).any()  # text is read as real numbers
        return values.astype(int) if whole else values

    def __repr__(self) -> str:
        replicates = f" in {len(self.tracks):,} replicates" * (len(self.tracks) > 1)
        fields = ", ".join(self.tracks[0].fields)
        return f"<{len(self):,} frames{replicates} of {self.n:,} {self.model} agents: {fields}>"


def read_trajectory(
    file: File, model: ModelLike | None = None, *, columns: Columns = None, axes: Columns = None
) -> Frames:
    """Read the frames of a run, ours or another program's, and say on stderr what was taken.

    Args:
        file: A file in any :doc:`format that we read <guides/reading>`, which its content tells.
        model: The model's name, or your rules. A file that we wrote needs none.
        columns: The names of all the columns, or pairs such as ``"id=fish"``.
        axes: The order of an array's axes, such as ``"agent,frame,xy"``.
    """
    known = find_model(model) if model else None
    found, definition = read_with_its_model(as_path(file), known, hints_from(columns, axes))
    for note in found.notes:
        say(note)
    return Frames(**vars(found), model=definition.name, definition=definition)


def frames_of(
    source: File | Frames, model: ModelLike | None, columns: Columns, axes: Columns = None
) -> Frames:
    if not isinstance(source, Frames):
        return read_trajectory(source, model, columns=columns, axes=axes)
    if model is None:
        return source
    if not is_stored_as(named := find_model(model), {**source.provenance, "model": source.model}):
        raise InputError(f"these frames are of {source.model}, not of {named.name}")
    return replace(source, definition=named)
