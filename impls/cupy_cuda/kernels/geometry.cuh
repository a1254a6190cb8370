// Vectors in two and three dimensions. In a table, a vector takes consecutive rows.

constexpr real PI = real(3.14159265358979323846);

struct Vec2 {
    real x, y;
};

struct Vec3 {
    real x, y, z;
};

__device__ inline Vec2 operator+(Vec2 a, Vec2 b) { return {a.x + b.x, a.y + b.y}; }
__device__ inline Vec2 operator-(Vec2 a, Vec2 b) { return {a.x - b.x, a.y - b.y}; }
__device__ inline Vec2 operator*(real k, Vec2 a) { return {k * a.x, k * a.y}; }
__device__ inline real dot(Vec2 a, Vec2 b) { return a.x * b.x + a.y * b.y; }
__device__ inline real cross(Vec2 a, Vec2 b) { return a.x * b.y - a.y * b.x; }

__device__ inline Vec3 operator+(Vec3 a, Vec3 b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
__device__ inline Vec3 operator-(Vec3 a, Vec3 b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
__device__ inline Vec3 operator*(real k, Vec3 a) { return {k * a.x, k * a.y, k * a.z}; }
__device__ inline real dot(Vec3 a, Vec3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

template <class T>
__device__ Vec2 vec2(Table<T> table, int row, int column) {
    return {table(row, column), table(row + 1, column)};
}

template <class T>
__device__ Vec3 vec3(Table<T> table, int row, int column) {
    return {table(row, column), table(row + 1, column), table(row + 2, column)};
}

__device__ inline void store(Table<real> table, int row, int column, Vec2 a) {
    table(row, column) = a.x, table(row + 1, column) = a.y;
}

__device__ inline void store(Table<real> table, int row, int column, Vec3 a) {
    table(row, column) = a.x, table(row + 1, column) = a.y, table(row + 2, column) = a.z;
}

__device__ inline Vec2 sum_over(Team team, Vec2 a) { return {team.sum(a.x), team.sum(a.y)}; }
__device__ inline Vec3 sum_over(Team team, Vec3 a) { return {team.sum(a.x), team.sum(a.y), team.sum(a.z)}; }

// 0 for the zero vector, which makes unit(0) = 0.
__device__ inline real inverse_length(real squared) { return squared == 0 ? 0 : rsqrt(squared); }

template <class V>
__device__ V unit(V a) {
    return inverse_length(dot(a, a)) * a;
}

template <class V>
__device__ V unit_or(V a, V otherwise) {
    return dot(a, a) == 0 ? otherwise : unit(a);
}

// rsqrt is inexact, so opposite neighbours leave a trace that must not be normalised into a pull.
template <class V>
__device__ V unless_cancelled(V sum, int terms) {
    real rounding = (terms + 2) * real(sizeof(real) == 4 ? 0x1p-22 : 0x1p-51);
    return dot(sum, sum) < rounding * rounding ? V{} : sum;
}

// Angles in whole turns need no reduction by π, whose slow path works in double.
__device__ inline Vec2 direction(real turns) {
    Vec2 result;
    sincospi(2 * turns, &result.y, &result.x);
    return result;
}

// `a` turned by the angle of the unit vector `by`.
__device__ inline Vec2 rotated(Vec2 a, Vec2 by) {
    return {by.x * a.x - by.y * a.y, by.y * a.x + by.x * a.y};
}

// An axis of period 0 is open.
__device__ inline real minimum_image(real d, real period) {
    return period ? d - period * rint(d * (1 / period)) : d;
}

__device__ inline Vec2 minimum_image(Vec2 d, Vec2 period) {
    return {minimum_image(d.x, period.x), minimum_image(d.y, period.y)};
}

// The remainder with the sign of a, 20 bits of the quotient at a time. CUDA's own is a costly call.
__device__ inline real exact_fmod(real a, real b) {
    real rest = fabs(a), size = fabs(b);
    if (!(size > 0)) return size / size;
    while (rest >= size) {
        real step = size;
        while (step * real(0x1p20) < rest) step *= real(0x1p20);
        rest = fma(-floor(rest / step), step, rest);
        if (rest < 0) rest += step;
    }
    return a < 0 ? -rest : rest;
}

__device__ inline real wrapped(real x, real period) {
    if (!period) return x;
    if (fabs(x) > 2 * period) x = exact_fmod(x, period);
    x -= period * floor(x / period);
    x = x < 0 ? x + period : x;
    return x >= period ? 0 : x;
}

__device__ inline Vec2 wrapped(Vec2 a, Vec2 period) {
    return {wrapped(a.x, period.x), wrapped(a.y, period.y)};
}
