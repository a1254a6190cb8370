// Topaz et al. (2008): all pairs, a tile of agents at a time through shared memory.
#include "common.cuh"
#include "geometry.cuh"

struct Params {
    real attraction;
    real per_length;
    real gravity;
    real wind;
    real noise;
    real dt;
    int ground;
};

constexpr int POSITION = 0, REALS = 2;

// Every thread of the block must call this: those without an agent still load their share.
__device__ Vec2 social_velocity(Table<real> state, const Params& p, int n, Agent agent) {
    __shared__ Vec2 tile[LARGEST_BLOCK];
    Vec2 position = vec2(state, POSITION, min(agent.column, n - 1)), sum{};
    for (int first = 0; first < n; first += blockDim.x) {
        int size = min(int(blockDim.x), n - first);
        if (int(threadIdx.x) < size) tile[threadIdx.x] = vec2(state, POSITION, first + threadIdx.x);
        __syncthreads();
        Vec2 from_tile{};  // short sums round less
        for (int other = agent.team.lane; other < size; other += agent.team.lanes) {
            Vec2 apart = tile[other] - position;
            real squared = dot(apart, apart), scale = inverse_length(squared), distance = squared * scale;
            from_tile = from_tile + (p.attraction * exp(-distance * p.per_length) - exp(-distance)) * scale * apart;
        }
        sum = sum + from_tile;
        __syncthreads();
    }
    return sum_over(agent.team, sum);
}

// Agents never change columns here, so a column is an id.
__device__ void fly(
    Table<real> state, Vec2 social, const Params& p, const Run& run, Agent agent, int step, int* blown) {
    Vec2 position = vec2(state, POSITION, agent.column), velocity = social + Vec2{p.wind, -p.gravity};
    if (p.noise) {
        Draws draws(run, agent.row, step, agent.column);
        velocity = velocity + p.noise * draws.uniform(1) * sqrt(dot(velocity, velocity)) * direction(draws.uniform(0));
    }
    if (p.ground && position.y == 0 && velocity.y <= 0) return;
    position = position + p.dt * velocity;
    if (p.ground && position.y < 0) position.y = 0;
    store(state, POSITION, agent.column, position);
    note_blow_up(state, REALS, agent, step, blown);
}

extern "C" __global__ void sum_forces(
    Run run, const int* schedule, const int* blown, Params p, real* reals, real* social) {
    Agent agent = this_agent(run, schedule, blown, run.lanes);
    Vec2 sum = social_velocity(table_of(reals, agent.row, REALS, run.n), p, run.n, agent);
    if (agent.active && !agent.team.lane) store(table_of(social, agent.row, REALS, run.n), POSITION, agent.column, sum);
}

extern "C" __global__ void move_everyone(
    Run run, const int* schedule, int* blown, Params p, real* reals, const real* social) {
    Agent agent = this_agent(run, schedule, blown);
    if (!agent.active) return;
    Vec2 sum = vec2(table_of(social, agent.row, REALS, run.n), POSITION, agent.column);
    fly(table_of(reals, agent.row, REALS, run.n), sum, p, run, agent, agent.step, blown);
}

extern "C" __global__ void run_small(Run run, const int* schedule, int* blown, Params p, real* reals) {
    Agent agent = this_agent(run, schedule, blown);
    auto state = table_of(reals, agent.row, REALS, run.n);
    for (int step = agent.step; step < agent.step + run.steps; step++) {
        Vec2 sum = social_velocity(state, p, run.n, agent);
        if (agent.active) fly(state, sum, p, run, agent, step, blown);
        __syncthreads();
    }
}
