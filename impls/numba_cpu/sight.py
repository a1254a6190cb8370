"""What an eye at the origin sees of rectangles, for a vector of them at a time."""

import math

from locust_bench.arrays import Array
from locust_bench.impls.numba_cpu.compiling import inlined, outlined
from locust_bench.impls.numba_cpu.lanes import LANES, Lanes
from locust_bench.impls.numba_cpu.maths import angle_of, minimum_image
from locust_bench.impls.numba_cpu.simd import (
    absolute,
    broadcast,
    cast,
    lane_numbers,
    load,
    store,
    store_selected,
    where,
)
from locust_bench.models.vision import NARROWEST_PIECE

# The rows of a frame: a table with a column for each body, and each eye's bodies nearest first.
START, WIDTH, OPAQUE_WIDTH, PIECE_START, PIECE_WIDTH, COVER_BEGINS, COVER_ENDS = range(7)
FRAME_ROWS = 7


@outlined
def note_outlines(
    frame: Array, first: int, x: Lanes, y: Lanes, heading_x: Lanes, heading_y: Lanes, aspect: float
) -> None:
    """The arc between the two corners that bound each body, or its wider diagonal from inside."""
    along, across = -(x * heading_x + y * heading_y), x * heading_y - y * heading_x
    half_length, half_width = cast(0.5, x), cast(0.5 / aspect, x)
    # The eye's quadrant of the body names the near corner; the others follow from it.
    near_along = where(along >= 0, half_length, -half_length)
    near_across = where(across >= 0, half_width, -half_width)
    past_end, past_side = absolute(along) > half_length, absolute(across) > half_width
    on_an_axis = ~past_end & ~past_side & (along * across == 0)
    near_along, near_across = (
        where(on_an_axis, half_length, near_along),
        where(on_an_axis, half_width, near_across),
    )
    a_along, a_across = near_along - along, where(past_end, -near_across, near_across) - across
    b_along = where(past_end & ~past_side, near_along, -near_along) - along
    b_across = where(past_end | past_side, near_across, -near_across) - across

    turn = a_along * b_across - a_across * b_along
    width = angle_of(a_along * b_along + a_across * b_across, absolute(turn))
    start_along, start_across = (
        where(turn >= 0, a_along, b_along),
        where(turn >= 0, a_across, b_across),
    )
    start = angle_of(
        start_along * heading_x - start_across * heading_y,
        start_along * heading_y + start_across * heading_x,
    )
    store(frame, START, first, start, LANES)
    store(frame, WIDTH, first, width, LANES)
    store(frame, OPAQUE_WIDTH, first, where((x == 0) & (y == 0), 0, width), LANES)
    store(frame, PIECE_START, first, start, LANES)
    store(frame, PIECE_WIDTH, first, width, LANES)


@inlined
def list_covers(frame: Array, nearest: int, body: int) -> int:
    """Note, and count, the arcs of nearer bodies that overlap this one, measured from its start."""
    start, width, count = broadcast(frame, START, body), broadcast(frame, WIDTH, body), 0
    for first in range(nearest, body, LANES):
        begins = minimum_image(load(frame, START, first) - start, math.tau)
        opaque_width = load(frame, OPAQUE_WIDTH, first)
        ends = begins + opaque_width
        covers = (
            (lane_numbers() < body - first) & (opaque_width > 0) & (begins < width) & (ends > 0)
        )
        store_selected(frame, COVER_BEGINS, count, begins, covers)
        count += store_selected(frame, COVER_ENDS, count, ends, covers)
    return count


@outlined
def note_widest_piece(frame: Array, body: int, covers: int) -> None:
    """Walk along the arc from cover to cover. It has few, so each step just looks at them all."""
    width = frame[WIDTH, body]
    reached = widest = widest_start = width - width
    while reached < width:
        gap_end, next_reached = width, reached
        for k in range(covers):
            begins, ends = frame[COVER_BEGINS, k], frame[COVER_ENDS, k]
            gap_end = min(gap_end, begins if ends > reached else width)
            next_reached = max(next_reached, ends if begins <= reached else reached)
        if gap_end - reached > widest:
            widest, widest_start = gap_end - reached, reached
        reached = max(gap_end, next_reached)
    frame[PIECE_START, body] += widest_start
    frame[PIECE_WIDTH, body] = widest if widest >= NARROWEST_PIECE else 0
