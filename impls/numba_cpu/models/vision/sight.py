"""What an eye at the origin sees of rectangles, for a vector of them at a time."""

from typing import TypeAlias

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.maths import angle_of
from locust_bench.impls.numba_cpu.vectors.memory import store
from locust_bench.impls.numba_cpu.vectors.permuting import halves
from locust_bench.impls.numba_cpu.vectors.simd import absolute, cast, where
from locust_bench.models.vision import NARROWEST_PIECE

Point: TypeAlias = tuple[Lanes, Lanes]

# The rows of a frame: a table with a column for each body, and each eye's bodies side by side.
WIDTH, START, OPAQUE_WIDTH = range(3)
FRAME_ROWS = 3


@inlined
def bounding_corners(centre: Point, heading: Point, aspect: float) -> tuple[Point, Point]:
    """Rays to the two corners that bound each body, or to its wider diagonal's from inside.

    They are in the body's own axes.
    """
    along, across = _eye(centre, heading)
    half_length, half_width = cast(0.5, along), cast(0.5 / aspect, along)
    past_end, past_side = absolute(along) > half_length, absolute(across) > half_width
    off_the_axes = past_end | past_side | (along * across != 0)
    x = where(off_the_axes & (along < 0), -half_length, half_length)  # the nearest corner
    y = where(off_the_axes & (across < 0), -half_width, half_width)
    b = where(past_end & ~past_side, x, -x) - along, where(past_end | past_side, y, -y) - across
    return (x - along, where(past_end, -y, y) - across), b


@inlined
def diagonal_ends(
    centre: Point, heading: Point, aspect: float, apart: Point
) -> tuple[Point, Point]:
    """Likewise, for the diagonal from the front corner on the side of an eye `apart` away."""
    along, across = _eye(centre, heading)
    half_width = cast(0.5 / aspect, along)
    y = where(_eye(apart, heading)[1] > 0, half_width, -half_width)
    return (0.5 - along, y - across), (-0.5 - along, -y - across)


@inlined
def note_outlines(
    now: Array,
    before: Array,
    first: int,
    centre: Point,
    heading: Point,
    rays: tuple[Point, Point],
    opaque: bool,
) -> None:
    """The vectors are doubled: they hold both frames. Only opaque bodies need more than a width."""
    (a, b), (cos, sin) = rays, heading
    turn = a[0] * b[1] - a[1] * b[0]
    width = angle_of(a[0] * b[0] + a[1] * b[1], absolute(turn))
    width = where(width < NARROWEST_PIECE, 0, width)
    _note(now, before, WIDTH, first, width)
    if opaque:
        x, y = where(turn < 0, b[0], a[0]), where(turn < 0, b[1], a[1])
        _note(now, before, START, first, angle_of(x * cos - y * sin, x * sin + y * cos))
        at_the_eye = (centre[0] == 0) & (centre[1] == 0)
        _note(now, before, OPAQUE_WIDTH, first, where(at_the_eye, 0, width))


@inlined
def _eye(centre: Point, heading: Point) -> Point:
    (x, y), (cos, sin) = centre, heading
    return -(x * cos + y * sin), x * sin - y * cos


@inlined
def _note(now: Array, before: Array, row: int, first: int, both: Lanes) -> None:
    store(now, row, first, halves(both)[0], LANES)
    store(before, row, first, halves(both)[1], LANES)
