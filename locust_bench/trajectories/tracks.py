"""A trajectory once it is read, whatever its format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from locust_bench.arrays import Array, State, one_row
from locust_bench.errors import InputError, quoted
from locust_bench.models import Model
from locust_bench.runs.setup import MOST
from locust_bench.trajectories.provenance import Provenance

_NEARLY_WHOLE = 0.05
_MOST_LISTED = 8


@dataclass(frozen=True)
class Digits:
    """How a field was printed: the most decimal places, and the most significant digits, seen."""

    decimals: int
    significant: int

    def blur(self, values: Array) -> Array:
        """Half a unit in the last place, whichever of the two the format fixed."""
        if max(values.max(), -values.min()) < 10.0 ** min(self.significant - self.decimals, 300):
            return np.broadcast_to(0.5 * 10.0**-self.decimals, values.shape)  # needs no memory
        places = abs(values).astype(float, copy=False)  # in place from here, to save memory
        with np.errstate(divide="ignore"):
            np.floor(np.log10(places, out=places), out=places)
        places += 1 - self.significant
        np.power(10.0, np.maximum(places, -self.decimals, out=places), out=places)
        return np.multiply(places, 0.5, out=places)


@dataclass(frozen=True)
class Track:
    """The frames of one replicate, in order. Arrays have shape (frames, n, ...)."""

    replicate: int
    clock: Array
    fields: State
    blur: State = field(default_factory=dict)
    """How far printing may have moved each value. A binary file has none."""

    def frame(self, index: int) -> State:
        return one_row(self.fields, index)


@dataclass(frozen=True)
class Trajectory:
    path: Path
    tracks: list[Track]
    provenance: Provenance
    first_id: int = 0
    clock_is_time: bool = False
    """Otherwise it counts steps."""
    ids: Array | None = None
    """Each agent's, if they are not consecutive."""
    notes: tuple[str, ...] = ()
    """What was taken from the file, and any doubts about it."""
    unread: tuple[str, ...] = ()
    """If it has no heading or velocity that we know: the columns that might be one."""
    unsaved: str = ""
    """If its writer left that field out of most frames: what to save."""

    def summary(
        self, kind: str, model: Model[Any], taken: Sequence[str] = (), ignored: Sequence[str] = ()
    ) -> str:
        frames, replicates = sum(len(x.clock) for x in self.tracks), len(self.tracks)
        text = f"Read {kind}: {_count(self.n, 'agent')} in {_count(frames, 'frame')}"
        text += f" of {replicates:,} replicates" * (replicates > 1)
        text += "".join(f"; {each}" for each in taken)
        absent = [name for name in model.fields if name not in self.tracks[0].fields]
        lists = {"Ignored": ignored, "Absent": absent}
        return text + "." + "".join(f" {name}: {listed(x)}." for name, x in lists.items() if x)

    def id_of(self, agent: int) -> int:
        return agent + self.first_id if self.ids is None else int(self.ids[agent])

    @property
    def n(self) -> int:
        return int(self.tracks[0].fields["position"].shape[1])

    @property
    def stored_dtype(self) -> str:
        return "float32" if self.tracks[0].fields["position"].dtype == np.float32 else "float64"

    def steps(self, track: Track, step_duration: float, every: int = 1) -> list[int]:
        """`every` is the number of steps to one unit of a clock that counts frames."""
        steps = track.clock / step_duration if self.clock_is_time else track.clock * float(every)
        whole = np.rint(steps)
        bad = abs(steps - whole) > _NEARLY_WHOLE
        if self.clock_is_time and bad.any():  # a clock that adds up its steps drifts
            gaps = np.diff(steps, prepend=whole[0])
            whole = whole[0] + np.rint(gaps).cumsum()
            bad = abs(gaps - np.rint(gaps)) > _NEARLY_WHOLE
            bad[0] = False
        bad |= (whole < 0) | (whole > MOST)
        bad[1:] |= whole[1:] == whole[:-1]
        if bad.any():
            raise InputError(
                f"{quoted(self.path)} has a frame at {track.clock[bad.argmax()]:.10g}, which is "
                f"not a whole number of steps of {step_duration if self.clock_is_time else 1:g} "
                "from 0. To number the frames instead, give --columns frame=NAME."
            )
        return whole.astype(int).tolist()


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}" + "s" * (number != 1)


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED] or ["nothing"]) + f" and {more:,} more" * (more > 0)


def tracks_from_arrays(path: Path, model: Model[Any], arrays: Mapping[str, Array]) -> list[Track]:
    """From the arrays of our own NPZ or GSD file."""
    if "position" not in arrays:
        raise InputError(f"{quoted(path)} has no array named position")
    position, axes = arrays["position"], model.fields["position"].shape
    if position.ndim != 3 or position.shape[-1:] != axes or not position.size:
        raise InputError(
            f"in {quoted(path)}, position must have shape (frames, n, {axes[0]}) with at least "
            f"one frame, not {position.shape}"
        )
    frames, n = position.shape[:2]
    shapes = {name: (frames, n, *each.shape) for name, each in model.fields.items()}
    found = {"step": np.arange(frames), "replicate": np.zeros(frames, int)}
    for name, shape in (shapes | dict.fromkeys(found, (frames,))).items():
        if name in arrays:
            found[name] = values = arrays[name]
            if values.shape != shape or values.dtype.kind not in "biuf":
                raise InputError(f"in {quoted(path)}, {name} must be numbers of shape {shape}")
            if not np.isfinite(values).all():
                where = np.argwhere(~np.isfinite(values))[0][:2].tolist()
                raise InputError(f"in {quoted(path)}, {name}{where} is NaN or infinite")
    steps, replicates, tracks = found.pop("step"), found.pop("replicate"), []
    for replicate in np.unique(replicates):
        rows = np.flatnonzero(replicates == replicate)
        rows = rows[np.argsort(steps[rows], kind="stable")]
        as_they_are = np.array_equal(rows, np.arange(frames))  # which saves a copy
        fields = found if as_they_are else {name: values[rows] for name, values in found.items()}
        tracks.append(Track(int(replicate), steps[rows], fields))
    return tracks
