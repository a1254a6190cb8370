// Vicsek et al. (1995).
#include "common.cuh"
#include "geometry.cuh"
#include "neighbours.cuh"

struct Params {
    real box;
    real radius_squared;
    real speed;
    real noise_turns;
};

constexpr int POSITION = 0, HEADING = 2, REALS = 4, INTEGERS = 1;
constexpr bool IN_TEAMS = false;

__device__ void move_first(Table<real>, Table<int>, const Params&, const Run&, Agent, int) {}

__device__ void update(
    Table<real> state, Table<int>, const Snapshot& old, const Params& p, const Run& run, Agent agent, int step) {
    Vec2 position = vec2(old.reals, POSITION, agent.column), heading = vec2(old.reals, HEADING, agent.column);
    Vec2 box{p.box, p.box}, sum{};
    old.for_each_candidate(agent.column, 1, [&](int other) {
        Vec2 apart = minimum_image(vec2(old.reals, POSITION, other) - position, box);
        if (dot(apart, apart) <= p.radius_squared) sum = sum + vec2(old.reals, HEADING, other);
    });
    Draws draws(run, agent.row, step, old.integers(ID, agent.column));
    Vec2 turn = direction(p.noise_turns * (draws.uniform(0) - real(0.5)));
    store(state, POSITION, agent.column, wrapped(position + p.speed * heading, box));
    store(state, HEADING, agent.column, rotated(unit_or(sum, heading), turn));
}

#include "stepping.cuh"
