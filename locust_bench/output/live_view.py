"""The swarm in the terminal, redrawn as it runs."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from locust_bench.arrays import one_row
from locust_bench.errors import InputError
from locust_bench.formatting import number
from locust_bench.output.braille import dot_picture
from locust_bench.pictures.framing import in_a_plane, view_of
from locust_bench.simulation import Simulation

_SECONDS_A_PICTURE = 0.05
_FEWEST_PICTURES = 200


def swarm_picture(simulation: Simulation, columns: int, rows: int) -> str:
    """The first replicate, seen along its third axis if it has one, in a frame."""
    setup, state = simulation.setup, simulation.state()
    points, (across, up) = in_a_plane(
        one_row(state, 0) if simulation.batched else state, setup.model
    )
    corners = view_of(points, setup.model, setup.params)
    # On a line the two axes have different units, so the picture may take any shape.
    on_a_line = setup.model.fields["position"].shape == (1,)
    stretch = [3, 1] / np.ptp(corners, axis=0) if on_a_line else 1
    lines = dot_picture(points * stretch, corners * stretch, columns - 2, rows - 3)
    (left, bottom), (right, top) = ([number(float(x)) for x in corner] for corner in corners)
    edge = "─" * len(lines[0])
    extent = f"{across} from {left} to {right}, {up} from {bottom} to {top}"
    return "\n".join([f"┌{edge}┐", *(f"│{line}│" for line in lines), f"└{edge}┘", extent])


@contextmanager
def live_view(simulation: Simulation, end: int, measure: str) -> Iterator[Callable[[int], None]]:
    """Yields a function to call after some steps. It slows a small run enough to be seen."""
    console = Console(stderr=True)
    if not console.is_terminal or console.is_dumb_terminal:
        raise InputError("--watch needs a terminal. To see a run afterwards, use --out and plot.")
    longest_stride = max(1, (end - simulation.current_step) // _FEWEST_PICTURES)
    due = time.monotonic()
    with Live(console=console, auto_refresh=False) as screen:

        def draw(_steps: int) -> None:
            nonlocal due
            simulation.stride = min(simulation.stride, longest_stride)
            value = number(float(np.mean(simulation.measure()[measure])))
            picture = swarm_picture(simulation, min(console.width, 160), max(console.height - 3, 8))
            heading = (
                f"{simulation.setup.model.name}, step {simulation.current_step:,} of {end:,}: "
                f"{measure} {value}"
            )
            time.sleep(max(0, due - time.monotonic()))
            screen.update(Text(f"{heading}\n{picture}", no_wrap=True), refresh=True)
            due = time.monotonic() + _SECONDS_A_PICTURE

        draw(0)
        yield draw
