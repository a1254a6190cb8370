"""A picture of a run or a sweep."""

from pathlib import Path

from matplotlib.figure import Figure

from locust_bench.commands.arguments import Names, listed, optional_path
from locust_bench.commands.plot_request import PlotRequest
from locust_bench.commands.result import Result
from locust_bench.errors import InputError, quoted
from locust_bench.models import ModelLike
from locust_bench.runs.parameters import Overrides, Params
from locust_bench.storage.files import (
    File,
    as_path,
    check_absent,
    check_readable,
    check_writable,
    replacing,
)
from locust_bench.trajectories.frames import Columns, Frames


def plot(
    file: File | Frames | Result,
    *,
    kind: str | None = None,
    out: File | None = None,
    step: int | None = None,
    replicate: int | None = None,
    measure: Names = None,
    along: Names = None,
    model: ModelLike | None = None,
    preset: str | None = None,
    params: Params = None,
    set: Overrides = None,
    columns: Columns = None,
    axes: Columns = None,
    force: bool = False,
) -> Figure:
    """Draw a run or a sweep.

    Args:
        file: A trajectory, the JSON of a run or the table of a sweep. In Python, also what
            :func:`read_trajectory`, :func:`run` or :func:`sweep` returned.
        kind: ``"snapshot"``, ``"density"`` or ``"measures"``; for a sweep, ``"landscape"``,
            ``"curves"`` or ``"transition"``. By default, whichever suits the data.
        out: A ``.png``, ``.svg`` or ``.pdf`` file for the picture, or a ``.gif`` to animate. The
            command's default is a ``.png`` beside the file.
        step: The step of the frame to draw. By default, the last.
        replicate: The replicate to draw. By default, the first.
        measure: The measure to draw, or for a run several.
        along: A sweep's parameter for the x axis, and perhaps another for the y axis.
        model: The model's name, for a file that does not say. Your own rules add their measures.
        preset: A named set of parameters, for a file that does not give its own.
        params: A TOML file of parameters, which override the preset. In Python, also a dictionary.
        set: Parameter values that override ``params``.
        columns: The names of all the file's columns, or pairs such as ``"id=fish"``.
        axes: The order of the axes of the file's arrays, such as ``"agent,frame,xy"``.
        force: Whether ``out`` may be replaced.

    Returns:
        A Matplotlib figure, which a notebook shows and ``savefig`` saves.
    """
    source = file if isinstance(file, Frames | Result) else as_path(file)
    if isinstance(source, Path):
        check_readable(source)
    out, ending = optional_path(out), "png"
    if out:
        if (ending := out.suffix.lower()[1:]) not in ("png", "svg", "pdf", "gif"):
            raise InputError(f"the name {quoted(out)} must end in .png, .svg, .pdf or .gif")
        check_writable(out)
        if not force or (isinstance(source, Path) and out.resolve() == source.resolve()):
            check_absent(out)
    request = PlotRequest(
        file=source,
        kind=kind,
        ending=ending,
        step=step,
        replicate=replicate,
        measures=listed(measure),
        along=listed(along),
        model=model,
        preset=preset,
        params=params,
        settings=set,
        columns=columns,
        axes=axes,
    )
    if out:
        picture = request.picture()
        with replacing(out) as target:
            target.write(picture)
    return request.figure
