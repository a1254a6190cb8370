"""What an eye at the origin sees of rectangles, for a vector of them at a time."""

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.vectors.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.vectors.maths import angle_of
from locust_bench.impls.numba_cpu.vectors.memory import store
from locust_bench.impls.numba_cpu.vectors.permuting import halves
from locust_bench.impls.numba_cpu.vectors.simd import absolute, cast, where

# The rows of a frame: a table with a column for each body, and each eye's bodies side by side.
WIDTH, START, OPAQUE_WIDTH = range(3)
FRAME_ROWS = 3


@inlined
def note_outlines(
    now: Array,
    before: Array,
    first: int,
    centre: tuple[Lanes, Lanes],
    heading: tuple[Lanes, Lanes],
    aspect: float,
    opaque: bool,
) -> None:
    """The arc between the two corners that bound each body, or its wider diagonal from inside.

    The vectors are doubled: they hold both frames. Only opaque bodies need more than a width.
    """
    (x, y), (cos, sin) = centre, heading
    along, across = -(x * cos + y * sin), x * sin - y * cos
    # Mirror the eye into the body's first quadrant, whose corner is then the nearest.
    ahead, beside = absolute(along), absolute(across)
    half_length, half_width = cast(0.5, x), cast(0.5 / aspect, x)
    past_end, past_side = ahead > half_length, beside > half_width
    a_along, a_across = half_length - ahead, where(past_end, -half_width, half_width) - beside
    b_along = where(past_end & ~past_side, half_length, -half_length) - ahead
    b_across = where(past_end | past_side, half_width, -half_width) - beside
    turn = a_along * b_across - a_across * b_along
    width = angle_of(a_along * b_along + a_across * b_across, absolute(turn))
    _note(now, before, WIDTH, first, width)
    if opaque:
        off_the_axes = past_end | past_side | (along * across != 0)
        behind, to_the_right = off_the_axes & (along < 0), off_the_axes & (across < 0)
        from_b = (turn < 0) ^ behind ^ to_the_right
        corner_along = where(from_b, b_along, a_along) + ahead
        corner_across = where(from_b, b_across, a_across) + beside
        to_along = where(behind, -corner_along, corner_along) - along
        to_across = where(to_the_right, -corner_across, corner_across) - across
        start = angle_of(to_along * cos - to_across * sin, to_along * sin + to_across * cos)
        _note(now, before, START, first, start)
        _note(now, before, OPAQUE_WIDTH, first, where((x == 0) & (y == 0), 0, width))


@inlined
def _note(now: Array, before: Array, row: int, first: int, both: Lanes) -> None:
    store(now, row, first, halves(both)[0], LANES)
    store(before, row, first, halves(both)[1], LANES)
