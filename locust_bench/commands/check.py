"""Is another program's trajectory right?"""

from locust_bench.commands.arguments import destination
from locust_bench.commands.result import Result, saved
from locust_bench.errors import InputError, quoted, whole_number
from locust_bench.models import ModelLike
from locust_bench.output.check import check_entries, check_report, why_undecided
from locust_bench.output.terminal import progress
from locust_bench.registry import find_model
from locust_bench.runs.idle_settings import warn_of_idle_parameters
from locust_bench.runs.parameters import Overrides, Params, chosen_settings
from locust_bench.runs.setup import MOST, plan
from locust_bench.storage.files import File
from locust_bench.storage.results import document
from locust_bench.trajectories.frames import Columns, Frames, frames_of
from locust_bench.validation.trajectory import StatedSetup, check_trajectory


def check(
    model: ModelLike,
    file: File | Frames,
    *,
    preset: str | None = None,
    params: Params = None,
    set: Overrides = None,
    dtype: str | None = None,
    seed: int | None = None,
    every: int = 1,
    columns: Columns = None,
    axes: Columns = None,
    json: File | None = None,
) -> Result:
    """Hold another program's trajectory against the reference implementation.

    Args:
        model: The name of the model that the program implements, or your own rules.
        file: Its trajectory, in most formats. In Python, also what :func:`read_trajectory` returns.
        preset: A named set of parameters. A file of ours supplies its own.
        params: A TOML file of the program's parameters. In Python, also a dictionary.
        set: Parameter values that override ``params``.
        dtype: The precision that the program computed in. By default, that of the file.
        seed: Only for a program that draws our random numbers: their seed.
        every: The steps from one frame to the next, if the file counts frames and not steps.
        columns: The names of all the file's columns, or pairs such as ``"id=fish"``.
        axes: The order of the axes of the file's arrays, such as ``"agent,frame,xy"``.
        json: A file for the result.

    Returns:
        ``passed`` is the verdict, ``difference`` the first fault, and ``unchecked`` what the file
        could not show.

    Raises:
        InputError: If the file cannot be read, or cannot show the model's defining interaction.
    """
    definition, json = find_model(model), destination(json)
    every = whole_number("--every", every, 1, MOST)
    trajectory = frames_of(file, definition, columns, axes)
    if json and json.resolve() == trajectory.path.resolve():
        raise InputError("--json must not be the file that is checked")
    if trajectory.unsaved:
        raise InputError(f"{quoted(trajectory.path)} cannot be checked: {trajectory.unsaved}")
    recorded = trajectory.provenance
    chosen = chosen_settings(definition.name, preset, set, params, recorded)
    setup = plan(definition, preset=chosen.preset, params=chosen.params, n=trajectory.n)
    warn_of_idle_parameters([setup], chosen.given, definition.fields)
    claim = StatedSetup(
        definition,
        chosen.preset,
        chosen.params,
        dtype or recorded.get("dtype") or trajectory.stored_dtype,
        recorded.get("seed") if seed is None else seed,
        every,
    )

    with progress("checking", sum(len(x.clock) - 1 for x in trajectory.tracks)) as advance:
        report = check_trajectory(trajectory, claim, lambda done: advance(done, definition.name))

    if report.status == "undecided":
        raise InputError(why_undecided(trajectory, report))
    content = document("check", **check_entries(trajectory, report))
    return saved(Result(content, check_report(trajectory, report), report.status == "fail"), json)
