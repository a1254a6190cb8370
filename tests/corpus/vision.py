"""Flocking by sight, in plain Python and NumPy. `vision_numba` has it compiled."""

import cmath
import math

import numpy as np

from locust_bench import StepBackend, direction, dot, minimum_image, norm, unit, wrapped

NARROWEST = 1e-6


def _signed(angle):
    return (angle + math.pi) % math.tau - math.pi


def _unit(z):
    return z / abs(z) if z else 1 + 0j


def _clip(z, most):
    return z * most / abs(z) if abs(z) > most else z


def _uncovered(middle, width, nearer):
    """The pieces of an arc that no nearer arc covers, as angles from its middle."""
    pieces = [(-width / 2, width / 2)]
    for other, other_width in nearer:
        offset = _signed(other - middle)
        start, end = offset - other_width / 2, offset + other_width / 2
        pieces = [
            (a, b)
            for low, high in pieces
            for a, b in ((low, min(high, start)), (max(low, end), high))
            if b > a
        ]
    return [(a, b) for a, b in pieces if b - a >= NARROWEST]


class Intervals(StepBackend):
    """Plain Python on complex numbers, which cuts hidden intervals out of each arc."""

    models = ("vision",)

    def step(self, state, p, draws):
        position, velocity = np.empty_like(state["position"]), np.empty_like(state["velocity"])
        names = ("position", "velocity", "previous_position", "previous_velocity")
        for r in range(len(position)):
            x, v, old_x, old_v = ([complex(*row) for row in state[k][r].tolist()] for k in names)
            for i in range(len(x)):
                no_past = draws.step == 0 and (x[i], v[i]) == (old_x[i], old_v[i])
                estimates = [] if no_past else self.look(i, (x, v, old_x, old_v), p)
                place, pace = self.move(x[i], v[i], estimates, p)
                position[r, i] = place.real, place.imag
                velocity[r, i] = pace.real, pace.imag
        return {
            "position": position,
            "velocity": velocity,
            "previous_position": state["position"].copy(),
            "previous_velocity": state["velocity"].copy(),
        }

    def shortest(self, z, p):
        x = math.remainder(z.real, p.width) if p.arena == "torus" else z.real
        y = math.remainder(z.imag, p.height) if p.arena != "ring" else z.imag
        return complex(x, y)

    def change_of_bearing(self, now, before, own_turn):
        return _signed(now - before - own_turn)

    def arc(self, s, side, velocity, p):
        """The middle and width of the arc that a body at s fills. `side` picks its diagonal."""
        if not s:
            return 0.0, math.pi
        h = _unit(velocity)
        local = s / h
        left, right = h * complex(0.5, 0.5 / p.aspect), h * complex(0.5, -0.5 / p.aspect)
        if p.outline == "diagonal":
            choices = [(left, -left) if (side / h).imag < 0 else (right, -right)]
        elif abs(local.real) < 0.5 and abs(local.imag) < 0.5 / p.aspect:
            choices = [(left, -left), (right, -right)]
        else:
            choices = [(left, -left, right, -right)]
        angles = [[cmath.phase((s + corner) / s) for corner in corners] for corners in choices]
        widest = max(angles, key=lambda a: max(a) - min(a))
        return cmath.phase(s) + (max(widest) + min(widest)) / 2, max(widest) - min(widest)

    def widest_piece(self, arc, nearer):
        middle, width = arc
        pieces = _uncovered(middle, width, nearer)
        low, high = max(pieces, key=lambda piece: piece[1] - piece[0], default=(0, 0))
        return middle + (low + high) / 2, high - low

    def look(self, i, frames, p):
        x, v, old_x, old_v = frames
        apart = [self.shortest(z - x[i], p) for z in x]
        near = sorted((abs(s), j) for j, s in enumerate(apart) if j != i and abs(s) <= p.radius)
        eye = old_x[i] if p.dynamics == "printed" else x[i]
        own_turn = cmath.phase(_unit(v[i]) / _unit(old_v[i]))
        arcs, old_arcs, estimates = [], [], []
        for distance, j in near:
            s, old_s = apart[j], self.shortest(old_x[j] - old_x[i], p)
            was = self.shortest(old_x[j] - eye, p)
            now = self.arc(s, s, v[j], p)
            before = self.arc(was, old_s, old_v[j], p)
            piece, old_piece = self.widest_piece(now, arcs), self.widest_piece(before, old_arcs)
            if s and now[1] >= NARROWEST:
                arcs.append(now)
            if was and before[1] >= NARROWEST:
                old_arcs.append(before)
            partly = max(now[1] - piece[1], before[1] - old_piece[1]) > 1e-12
            wholly = min(piece[1], old_piece[1]) < NARROWEST
            if distance == 0:
                estimates.append(0j)
                continue
            if min(now[1], before[1]) < NARROWEST:
                continue
            if (wholly and p.strategy != "principal") or (partly and p.strategy == "omid"):
                continue
            if not (partly and p.strategy == "partid"):
                # The old bearing is from where the observer was, though the old width is not.
                piece, old_piece = (cmath.phase(s), now[1]), (cmath.phase(old_s), before[1])
            (bearing, alpha), (old_bearing, old_alpha) = piece, old_piece
            r = math.hypot(1, 1 / p.aspect) / 2 / math.tan(alpha / 2)
            along = -(alpha - old_alpha) * r / math.sin(alpha)
            across = self.change_of_bearing(bearing, old_bearing, own_turn) * r if old_s else 0
            estimates.append(complex(along, across) * cmath.exp(1j * bearing))
        return estimates

    def walls(self, x, v, p):
        if p.arena == "corridor":
            if (x.real < 1 / 3 and v.real < 0) or (x.real > p.width - 1 / 3 and v.real > 0):
                v = complex(v.real * (math.tanh(abs(v.real) / (2 * p.speed)) - 1), v.imag)
        elif p.arena == "ring":
            out = _unit(x) if x else 0j
            if abs(x) > p.outer_radius - 2 / 3 and (v * out.conjugate()).real > 0:
                v -= 0.02 * p.speed * out
            if abs(x) < p.inner_radius + 2 / 3:
                v += 0.1 * p.speed * out
        return v

    def move(self, x, v, estimates, p):
        mean = sum(estimates) / len(estimates) if estimates else 0j
        if p.dynamics == "printed":
            new = (1 - p.steering) * v + p.steering * mean if estimates else v
            new = self.walls(x, _clip(new, p.speed), p)
            x += v
        else:
            new = self.walls(x, _clip(v + p.steering * _clip(mean, p.speed), p.speed), p)
            x += new
            if p.arena != "ring" and new:
                new *= p.speed / abs(new)
        across = x.real % p.width if p.arena == "torus" else x.real
        along = x.imag % p.height if p.arena != "ring" else x.imag
        return complex(across, along), new


class IntervalsUnwrappedBearing(Intervals):
    """Does not wrap the change of bearing, which jumps by 2π when a neighbour passes due west."""

    def change_of_bearing(self, now, before, own_turn):
        return now - before - own_turn


def _angle(v):
    return np.arctan2(v[..., 1], v[..., 0])


def _cross(a, b):
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _left(v):
    return np.stack([-v[..., 1], v[..., 0]], -1)


def _clipped(v, most):
    return v * (most / np.maximum(norm(v), most))[..., None]


def _arcs(s, side, h, p):
    """The middles and widths of the arcs of bodies at `s`, which lie along `h`."""
    ends = []
    for sign in (1, -1):
        corner = h / 2 + sign * _left(h) / (2 * p.aspect)
        angles = [np.arctan2(_cross(s, c), dot(s, s + c)) for c in (corner, -corner)]
        ends.append(np.sort(angles, axis=0))
    one, two = ends
    if p.outline == "diagonal":
        low, high = np.where(_cross(h, side) < 0, one, two)
    else:
        inside = (abs(dot(s, h)) < 0.5) & (abs(_cross(h, s)) < 0.5 / p.aspect)
        wider = np.where(one[1] - one[0] >= two[1] - two[0], one, two)
        outline = np.minimum(one[0], two[0]), np.maximum(one[1], two[1])
        low, high = np.where(inside, wider, outline)
    return _angle(s) + (low + high) / 2, np.where(s.any(1), high - low, np.pi)


def _widest_pieces(middle, width, opaque):
    """Cuts the horizon at the end of every arc, and gives each sector to the first arc over it."""
    opaque = opaque & (width >= NARROWEST)
    cuts = np.sort(np.r_[middle - width / 2, middle + width / 2] % math.tau)
    spans = np.diff(cuts, append=cuts[0] + math.tau)
    over = (abs(_signed(cuts + spans / 2 - middle[:, None])) < width[:, None] / 2) & opaque[:, None]
    owner = np.where(over.any(0), over.argmax(0), -1)
    cuts, owner = cuts[spans > 0], owner[spans > 0]
    starts = owner != np.roll(owner, 1)
    cuts, owner = cuts[starts], owner[starts]
    spans = (np.roll(cuts, -1) - cuts) % math.tau
    middle, width = middle.copy(), np.where(opaque, 0, width)
    for k in np.argsort(spans):
        if owner[k] >= 0:
            middle[owner[k]], width[owner[k]] = cuts[k] + spans[k] / 2, spans[k]
    return middle, width


class Sectors(StepBackend):
    """NumPy over each observer's neighbours, in doubles, with the horizon cut into sectors."""

    models = ("vision",)

    def nearest_first(self, near, distance):
        return near[np.argsort(distance[near], kind="stable")]

    def estimates(self, i, frames, period, p):
        x, h, old_x, old_h = frames
        s = minimum_image(x - x[i], period)
        near = np.flatnonzero(norm(s) <= p.radius)
        near = self.nearest_first(near[near != i], norm(s))
        if not len(near):
            return np.empty((0, 2))
        s, old_s = s[near], minimum_image(old_x[near] - old_x[i], period)
        was = old_s if p.dynamics == "printed" else minimum_image(old_x[near] - x[i], period)
        now, before = _arcs(s, s, h[near], p), _arcs(was, old_s, old_h[near], p)
        seen = np.array([_angle(s), now[1], _angle(old_s), before[1]])
        heeded = np.minimum(now[1], before[1]) >= NARROWEST
        if p.strategy != "principal":
            pieces = np.array(
                [*_widest_pieces(*now, s.any(1)), *_widest_pieces(*before, was.any(1))]
            )
            partly = (pieces[1::2] < seen[1::2] - 1e-12).any(0)
            heeded &= pieces[1::2].min(0) >= NARROWEST
            if p.strategy == "omid":
                heeded &= ~partly
            elif p.strategy == "partid":
                seen = np.where(partly, pieces, seen)
        heeded &= s.any(1)
        bearing, alpha, old_bearing, old_alpha = seen[:, heeded]
        turn = _signed(bearing - old_bearing - _angle(h[i]) + _angle(old_h[i]))
        turn *= old_s[heeded].any(1)
        r = math.hypot(1, 1 / p.aspect) / 2 / np.tan(alpha / 2)
        along, sight = -r * (alpha - old_alpha) / np.sin(alpha), direction(bearing)
        w = along[:, None] * sight + (r * turn)[:, None] * _left(sight)
        return np.r_[w, s[~s.any(1)]]

    def walls(self, x, v, p):
        if p.arena == "corridor":
            vx = v[..., 0]
            leaving = np.where(vx < 0, x[..., 0] < 1 / 3, x[..., 0] > p.width - 1 / 3)
            vx[leaving] *= np.tanh(abs(vx[leaving]) / (2 * p.speed)) - 1
        elif p.arena == "ring":
            outer = (norm(x) > p.outer_radius - 2 / 3) & (dot(x, v) > 0)
            inner = norm(x) < p.inner_radius + 2 / 3
            v += p.speed * (0.1 * inner - 0.02 * outer)[..., None] * unit(x)

    def step(self, state, p, draws):
        names = ("position", "velocity", "previous_position", "previous_velocity")
        x, v, old_x, old_v = (state[name].astype(float) for name in names)
        period = np.array([p.width * (p.arena == "torus"), p.height * (p.arena != "ring")])
        h, old_h = (unit(a, otherwise=np.array([1.0, 0.0])) for a in (v, old_v))
        looking = (draws.step > 0) | (x != old_x).any(-1) | (v != old_v).any(-1)
        new = v.copy()
        for r, i in np.argwhere(looking):
            w = self.estimates(i, (x[r], h[r], old_x[r], old_h[r]), period, p)
            if len(w):
                printed = p.dynamics == "printed"
                pull = w.mean(0) - v[r, i] if printed else _clipped(w.mean(0), p.speed)
                new[r, i] += p.steering * pull
        new = _clipped(new, p.speed)
        self.walls(x, new, p)
        moved = x + (v if p.dynamics == "printed" else new)
        if p.dynamics == "simulator" and p.arena != "ring":
            new = p.speed * unit(new)
        dtype = state["position"].dtype
        values = wrapped(moved.astype(dtype), period), new, x, v
        return {name: a.astype(dtype) for name, a in zip(names, values, strict=True)}


class SectorsInOrderOfId(Sectors):
    """Does not sort neighbours by distance, so a far one can hide a near one."""

    def nearest_first(self, near, distance):
        return near
