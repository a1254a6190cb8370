// Krongauz et al. (2024). A thread remembers the arcs of its first few neighbours and works the
// others' out again when it needs them, so their number has no limit.
#include "common.cuh"
#include "geometry.cuh"
#include "neighbours.cuh"
#include "sight.cuh"

struct Params {
    real period_x;
    real period_y;
    real radius_squared;
    real half_width;
    real half_diagonal;
    real narrowest_piece;
    real steering;
    real speed;
    real low_wall;
    real high_wall;
    real inner_push;
    real outer_push;
    int strategy;
    int arena;
    int printed;
    int diagonal;
};

constexpr int POSITION = 0, VELOCITY = 2, PREVIOUS = 4, REALS = 8, INTEGERS = 1;
constexpr bool IN_TEAMS = false;
enum { PRINCIPAL, OMID, COMPLID, PARTID };
enum { TORUS, CORRIDOR, RING };
enum { NOW, BEFORE };
constexpr int REMEMBERED = 32;

struct Neighbour {
    int column, number;
    real squared;
};

struct Eye {
    const Snapshot& old;
    const Params& p;
    int own;
    Arc (*arcs)[2];

    __device__ Vec2 apart(int own_frame, int frame, int other) const {
        Vec2 from = vec2(old.reals, POSITION + PREVIOUS * own_frame, own);
        return minimum_image(vec2(old.reals, POSITION + PREVIOUS * frame, other) - from, {p.period_x, p.period_y});
    }

    __device__ Vec2 facing(int frame, int column) const {
        return unit_or(vec2(old.reals, VELOCITY + PREVIOUS * frame, column), {1, 0});
    }

    __device__ Vec2 centre(int frame, int other) const { return apart(p.printed ? frame : NOW, frame, other); }

    __device__ Arc look(int frame, int other) const {
        Vec2 heading = facing(frame, other), eye = eye_of(centre(frame, other), heading);
        Corners corners = p.diagonal ? diagonal_ends(eye_of(apart(frame, frame, other), heading), p.half_width)
                                     : bounding_corners(eye, p.half_width);
        return arc_between(corners, eye, heading, p.narrowest_piece);
    }

    __device__ Arc arc(int frame, Neighbour body) const {
        return body.number < REMEMBERED ? arcs[body.number][frame] : look(frame, body.column);
    }

    template <class Visit>
    __device__ void for_each_neighbour(Visit visit) const {
        int number = 0;
        old.for_each_candidate(own, 1, [&](int other) {
            Vec2 sight = apart(NOW, NOW, other);
            if (other != own && dot(sight, sight) <= p.radius_squared) visit(Neighbour{other, number++, dot(sight, sight)});
        });
    }

    __device__ bool can_hide(int frame, Neighbour front, Neighbour body) const {
        if (front.column == body.column || front.squared > body.squared) return false;
        if (front.squared == body.squared && old.integers(ID, front.column) > old.integers(ID, body.column)) return false;
        Vec2 at = centre(frame, front.column);
        return at.x != 0 || at.y != 0;
    }

    // Walks along the body's arc from cover to cover. Sets `covered` if there is any.
    __device__ Arc widest_piece(int frame, Neighbour body, bool& covered) const {
        Arc whole = arc(frame, body), widest{whole.start, 0};
        for (real reached = 0; reached < whole.width;) {
            real gap_end = whole.width, next = reached;
            for_each_neighbour([&](Neighbour front) {
                if (!can_hide(frame, front, body)) return;
                Arc cover = arc(frame, front);
                real begins = wrapped_angle(cover.start - whole.start), ends = begins + cover.width;
                if (cover.width == 0 || begins >= whole.width || ends <= reached) return;
                covered = true;
                gap_end = min(gap_end, begins);
                next = begins <= reached ? max(next, ends) : next;
            });
            if (gap_end - reached > widest.width) widest = {whole.start + reached, gap_end - reached};
            reached = max(gap_end, next);
            if (covered && p.strategy == OMID) break;
        }
        return widest;
    }

    // Table 1, then eq. 4, 6 and 9. Returns whether the body is heeded.
    __device__ bool add_estimate(Neighbour body, Vec2 own_turn, Vec2& sum) const {
        Arc seen[2];
        bool covered = false;
        for (int frame = NOW; frame <= BEFORE; frame++) {
            // With no occlusion, where an arc starts is never worked out.
            Arc piece = p.strategy == PRINCIPAL ? Arc{0, look(frame, body.column).width} : widest_piece(frame, body, covered);
            if (piece.width < p.narrowest_piece || (covered && p.strategy == OMID)) return false;
            seen[frame] = p.strategy == COMPLID ? arc(frame, body) : piece;
        }
        Vec2 sight = apart(NOW, NOW, body.column), was = rotated(apart(BEFORE, BEFORE, body.column), own_turn);
        real bearing_change = angle_of({dot(was, sight), cross(was, sight)}), alpha = seen[NOW].width;
        if (covered && p.strategy == PARTID) {
            real middle = seen[NOW].start + alpha / 2;
            sight = direction(middle / (2 * PI));
            bearing_change = wrapped_angle(middle - (seen[BEFORE].start + seen[BEFORE].width / 2) - angle_of(own_turn));
        }
        Vec2 half = direction(alpha / (4 * PI));
        real reach = p.half_diagonal / half.y;
        sum = sum + rotated({(seen[BEFORE].width - alpha) * reach / (2 * half.y), bearing_change * reach * half.x}, unit(sight));
        return true;
    }
};

__device__ Vec2 clipped(Vec2 a, real speed) { return dot(a, a) > speed * speed ? speed * unit(a) : a; }

__device__ Vec2 off_the_walls(Vec2 position, Vec2 v, const Params& p) {
    if (p.arena == CORRIDOR && ((position.x < p.low_wall && v.x < 0) || (position.x > p.high_wall && v.x > 0)))
        v.x *= tanh(fabs(v.x) / (2 * p.speed)) - 1;
    if (p.arena != RING) return v;
    Vec2 outward = unit(position);
    real distance = dot(position, outward), push = distance < p.low_wall ? p.inner_push : 0;
    if (distance > p.high_wall && dot(v, outward) > 0) push -= p.outer_push;
    return v + push * outward;
}

__device__ void move_first(Table<real>, Table<int>, const Params&, const Run&, Agent, int) {}

__device__ void update(
    Table<real> state, Table<int>, const Snapshot& old, const Params& p, const Run&, Agent agent, int step) {
    int own = agent.column, heeded = 0;
    bool has_earlier_frame = step > 0;
    for (int field = 0; field < PREVIOUS; field++) {
        has_earlier_frame |= old.reals(field, own) != old.reals(PREVIOUS + field, own);
        state(PREVIOUS + field, own) = old.reals(field, own);
    }

    Arc arcs[REMEMBERED][2];
    Eye eye{old, p, own, arcs};
    if (p.strategy != PRINCIPAL)
        eye.for_each_neighbour([&](Neighbour body) {
            for (int frame = NOW; frame <= BEFORE && body.number < REMEMBERED; frame++)
                arcs[body.number][frame] = eye.look(frame, body.column);
        });
    Vec2 was_facing = eye.facing(BEFORE, own), facing = eye.facing(NOW, own), sum{};
    Vec2 own_turn{dot(was_facing, facing), cross(was_facing, facing)};
    eye.for_each_neighbour([&](Neighbour body) { heeded += eye.add_estimate(body, own_turn, sum); });

    Vec2 position = vec2(old.reals, POSITION, own), old_velocity = vec2(old.reals, VELOCITY, own), v = old_velocity;
    if (heeded && has_earlier_frame) {
        Vec2 desired = (real(1) / heeded) * sum;
        v = p.printed ? (1 - p.steering) * v + p.steering * desired : v + p.steering * clipped(desired, p.speed);
    }
    v = off_the_walls(position, clipped(v, p.speed), p);
    store(state, POSITION, own, wrapped(position + (p.printed ? old_velocity : v), {p.period_x, p.period_y}));
    store(state, VELOCITY, own, p.printed || p.arena == RING ? v : p.speed * unit(v));
}

#include "stepping.cuh"
