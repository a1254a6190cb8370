// What an eye at the origin sees of a rectangle.

// Anticlockwise from `start`, and at most π wide.
struct Arc {
    real start, width;
};

__device__ inline real angle_of(Vec2 a) { return a.x == 0 && a.y == 0 ? 0 : atan2(a.y, a.x); }

__device__ inline real wrapped_angle(real angle) { return minimum_image(angle, 2 * PI); }

// The rest is in a body's own axes.
struct Corners {
    Vec2 a, b;
};

__device__ inline Vec2 eye_of(Vec2 centre, Vec2 heading) { return {-dot(centre, heading), cross(centre, heading)}; }

// The two that bound a body, or those of its wider diagonal from inside.
__device__ inline Corners bounding_corners(Vec2 eye, real half_width) {
    bool past_end = fabs(eye.x) > real(0.5), past_side = fabs(eye.y) > half_width;
    bool inside_on_an_axis = !past_end && !past_side && eye.x * eye.y == 0;
    Vec2 near{eye.x >= 0 || inside_on_an_axis ? real(0.5) : real(-0.5),
              eye.y >= 0 || inside_on_an_axis ? half_width : -half_width};
    return {{near.x, past_end ? -near.y : near.y},
            {past_end && !past_side ? near.x : -near.x, past_end || past_side ? near.y : -near.y}};
}

// The front corner on the eye's side, and its opposite.
__device__ inline Corners diagonal_ends(Vec2 eye, real half_width) {
    real y = eye.y > 0 ? half_width : -half_width;
    return {{real(0.5), y}, {real(-0.5), -y}};
}

__device__ inline Arc arc_between(Corners corners, Vec2 eye, Vec2 heading, real narrowest) {
    Vec2 a = corners.a - eye, b = corners.b - eye;
    real turn = cross(a, b), width = angle_of({dot(a, b), fabs(turn)});
    return {angle_of(rotated(turn >= 0 ? a : b, heading)), width < narrowest ? 0 : width};
}
