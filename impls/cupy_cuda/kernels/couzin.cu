// Couzin et al. (2002).
#include "common.cuh"
#include "geometry.cuh"
#include "neighbours.cuh"

struct Params {
    real repulsion_squared;
    real orientation_squared;
    real attraction_squared;
    real edge_of_view;
    real noise_turns;
    real limit_cos;
    real limit_sin;
    real limit_chord_squared;
    real astern_squared;
    real stride;
    int reach;
    int unit_sums;
};

constexpr int POSITION = 0, HEADING = 3, REALS = 6, INTEGERS = 1;
constexpr bool IN_TEAMS = true;
// One running sum would grow to hundreds before it cancels, and round accordingly.
constexpr int TERMS_A_PART = 64;
constexpr int LANES_A_LINE = 8;  // there are 49 lines of cells, and most hold few agents

__device__ void move_first(Table<real>, Table<int>, const Params&, const Run&, Agent, int) {}

__device__ Vec3 across(Vec3 a, Vec3 axis) { return a - dot(a, axis) * axis; }

__device__ Vec3 social_direction(const Snapshot& old, const Params& p, int column, Team team) {
    Vec3 position = vec3(old.reals, POSITION, column), heading = vec3(old.reals, HEADING, column);
    Vec3 away{}, along{}, closer{}, part{};
    int terms = 0, far = 0, close = 0, abreast = min(team.lanes, LANES_A_LINE);
    old.for_each_candidate(column, p.reach, [&](int other) {
        Vec3 apart = vec3(old.reals, POSITION, other) - position;
        real squared = dot(apart, apart);
        if (squared > p.attraction_squared) return;
        Vec3 towards = unit(apart);
        if (squared < p.repulsion_squared) away = away - towards, close++;
        else if (dot(towards, heading) < p.edge_of_view) return;
        else if (squared < p.orientation_squared) along = along + vec3(old.reals, HEADING, other);
        else part = part + towards, terms++;
        if (terms == TERMS_A_PART) closer = closer + part, part = Vec3{}, far += terms, terms = 0;
    }, {team.lane % abreast, abreast}, {team.lane / abreast, team.lanes / abreast});
    close = team.sum(close) - 1;  // each agent counts itself
    if (close > 0) return unless_cancelled(sum_over(team, away), close);
    along = sum_over(team, along), closer = unless_cancelled(sum_over(team, closer + part), team.sum(far + terms));
    return p.unit_sums ? unit(along) + unit(closer) : along + closer;
}

__device__ Vec3 turned_towards(Vec3 heading, Vec3 wanted, Vec3 any_side, const Params& p) {
    if (dot(wanted - heading, wanted - heading) <= p.limit_chord_squared) return unit(wanted);
    Vec3 side = across(wanted, heading);
    side = unit(across(dot(side, side) < p.astern_squared ? any_side : side, heading));
    return unit(p.limit_cos * heading + p.limit_sin * side);
}

__device__ void update(
    Table<real> state, Table<int>, const Snapshot& old, const Params& p, const Run& run, Agent agent, int step) {
    Vec3 heading = vec3(old.reals, HEADING, agent.column);
    Vec3 wanted = unit_or(social_direction(old, p, agent.column, agent.team), heading);
    if (agent.team.lane) return;

    Draws draws(run, agent.row, step, old.integers(ID, agent.column));
    real down = draws.uniform(0);
    Vec2 ring = 2 * sqrt(down * (1 - down)) * direction(draws.uniform(1));
    Vec3 any_side{ring.x, ring.y, 1 - 2 * down};
    real normal = sqrt(-2 * log(1 - draws.uniform(2))) * direction(draws.uniform(3)).x;
    Vec2 error = direction(p.noise_turns * normal);
    wanted = error.x * wanted + error.y * unit(across(any_side, wanted));

    heading = turned_towards(heading, wanted, any_side, p);
    store(state, POSITION, agent.column, vec3(old.reals, POSITION, agent.column) + p.stride * heading);
    store(state, HEADING, agent.column, heading);
}

#include "stepping.cuh"
