"""What an agent sees of its neighbours, now and a step ago.

An eye remembers the arcs of its first few neighbours and works the others' out again when it needs
them, so their number has no limit. An arc is (start, width): anticlockwise, and at most π wide.
"""

import math
from typing import NamedTuple

from locust_bench.arrays import Array
from locust_bench.impls.packing import ID, choice
from locust_bench.models.vision import Vision

from . import real
from .common import HALF, ONE, ZERO, Struct, helper
from .geometry import Vec2, cross, displacement, dot, minus, rotated, shortest, unit_or, vec2
from .neighbours import Snapshot, Window, columns_in, runs_in

POSITION, VELOCITY, PREVIOUS, FIELDS = 0, 2, 4, 8
NOW, BEFORE = 0, 1
REMEMBERED = 32
TAU = real(math.tau)
OMID = choice(Vision, "strategy", "omid")


class Eye(NamedTuple):
    old: Snapshot
    p: Struct
    own: int
    window: Window
    arcs: Array
    """By neighbour, in the order that the window gives them, and by frame."""


@helper
def angle_of(a: Vec2) -> float:
    return ZERO if a[0] == ZERO and a[1] == ZERO else real(math.atan2(a[1], a[0]))


@helper
def _in_its_axes(centre: Vec2, heading: Vec2) -> Vec2:
    """Where a body has the eye."""
    return -dot(centre, heading), cross(centre, heading)


@helper
def _bounding_corners(eye: Vec2, half_width: float) -> tuple[Vec2, Vec2]:
    """The two that bound a body, or those of its wider diagonal from inside."""
    along, across = eye
    past_end, past_side = abs(along) > HALF, abs(across) > half_width
    inside_on_an_axis = not past_end and not past_side and along * across == ZERO
    x = HALF if along >= ZERO or inside_on_an_axis else -HALF
    y = half_width if across >= ZERO or inside_on_an_axis else -half_width
    b = x if past_end and not past_side else -x, y if past_end or past_side else -y
    return (x, -y if past_end else y), b


@helper
def _diagonal_ends(eye: Vec2, half_width: float) -> tuple[Vec2, Vec2]:
    """The front corner on the eye's side, and its opposite."""
    y = half_width if eye[1] > ZERO else -half_width
    return (HALF, y), (-HALF, -y)


@helper
def apart(eye: Eye, own_frame: int, frame: int, other: int) -> Vec2:
    start = vec2(eye.old.reals, POSITION + PREVIOUS * own_frame, eye.own)
    end = vec2(eye.old.reals, POSITION + PREVIOUS * frame, other)
    return displacement(start, end, (eye.p.period_x, eye.p.period_y))


@helper
def facing(eye: Eye, frame: int, column: int) -> Vec2:
    return unit_or(vec2(eye.old.reals, VELOCITY + PREVIOUS * frame, column), (ONE, ZERO))


@helper
def squared_distance(eye: Eye, other: int) -> float:
    sight = apart(eye, NOW, NOW, other)
    return dot(sight, sight)


@helper
def is_neighbour(eye: Eye, other: int) -> bool:
    return other != eye.own and squared_distance(eye, other) <= eye.p.radius_squared


@helper
def _centre(eye: Eye, frame: int, other: int) -> Vec2:
    return apart(eye, frame if eye.p.printed else NOW, frame, other)


@helper
def look(eye: Eye, frame: int, other: int) -> Vec2:
    p, heading = eye.p, facing(eye, frame, other)
    at = _in_its_axes(_centre(eye, frame, other), heading)
    if p.diagonal:
        a, b = _diagonal_ends(_in_its_axes(apart(eye, frame, frame, other), heading), p.half_width)
    else:
        a, b = _bounding_corners(at, p.half_width)
    a, b = minus(a, at), minus(b, at)
    turn = cross(a, b)
    start, width = rotated(a if turn >= ZERO else b, heading), angle_of((dot(a, b), abs(turn)))
    return angle_of(start), ZERO if width < p.narrowest_piece else width


@helper
def remember_arcs(eye: Eye) -> None:
    number = 0
    for each in runs_in(eye.window):
        for other in columns_in(eye.old, eye.window, each):
            if number < REMEMBERED and is_neighbour(eye, other):
                for frame in range(2):
                    eye.arcs[number, frame, 0], eye.arcs[number, frame, 1] = look(eye, frame, other)
                number += 1


@helper
def arc_of(eye: Eye, frame: int, other: int, number: int) -> Vec2:
    if number < REMEMBERED:
        return eye.arcs[number, frame, 0], eye.arcs[number, frame, 1]
    return look(eye, frame, other)


@helper
def _can_hide(eye: Eye, frame: int, front: int, body: int) -> bool:
    its, theirs = squared_distance(eye, front), squared_distance(eye, body)
    if front == body or its > theirs:
        return False
    if its == theirs and eye.old.integers[ID, front] > eye.old.integers[ID, body]:
        return False
    x, y = _centre(eye, frame, front)
    return x != ZERO or y != ZERO


@helper
def widest_piece(eye: Eye, frame: int, body: int, whole: Vec2) -> tuple[Vec2, bool]:
    """Walk along the body's arc from cover to cover. Also says whether there is any."""
    (start, width), widest, reached, covered = whole, (whole[0], ZERO), ZERO, False
    while reached < width and not (covered and eye.p.strategy == OMID):
        gap_end, next_reached, number = width, reached, -1
        for each in runs_in(eye.window):
            for front in columns_in(eye.old, eye.window, each):
                if not is_neighbour(eye, front):
                    continue
                number += 1
                if _can_hide(eye, frame, front, body):
                    cover_start, cover_width = arc_of(eye, frame, front, number)
                    begins = shortest(cover_start - start, TAU)
                    if cover_width > ZERO and begins < width and begins + cover_width > reached:
                        covered, gap_end = True, min(gap_end, begins)
                        if begins <= reached:
                            next_reached = max(next_reached, begins + cover_width)
        if gap_end - reached > widest[1]:
            widest = start + reached, gap_end - reached
        reached = max(gap_end, next_reached)
    return widest, covered
