// What an eye at the origin sees of a rectangle.

// Anticlockwise from `start`, and at most π wide.
struct Arc {
    real start, width;
};

__device__ inline real angle_of(Vec2 a) { return a.x == 0 && a.y == 0 ? 0 : atan2(a.y, a.x); }

__device__ inline real wrapped_angle(real angle) { return minimum_image(angle, 2 * PI); }

// The arc between the two corners that bound a body, or of its wider diagonal from inside.
__device__ inline Arc outline(Vec2 centre, Vec2 heading, real half_width) {
    Vec2 eye{-dot(centre, heading), cross(centre, heading)};  // in the body's own axes
    bool past_end = fabs(eye.x) > real(0.5), past_side = fabs(eye.y) > half_width;
    bool inside_on_an_axis = !past_end && !past_side && eye.x * eye.y == 0;
    Vec2 near{eye.x >= 0 || inside_on_an_axis ? real(0.5) : real(-0.5),
              eye.y >= 0 || inside_on_an_axis ? half_width : -half_width};
    Vec2 a = Vec2{near.x, past_end ? -near.y : near.y} - eye;
    Vec2 b = Vec2{past_end && !past_side ? near.x : -near.x, past_end || past_side ? near.y : -near.y} - eye;
    real turn = cross(a, b);
    return {angle_of(rotated(turn >= 0 ? a : b, heading)), angle_of({dot(a, b), fabs(turn)})};
}
