// Bach (2018): everyone marches, and then everyone steers from the new positions.
#include "common.cuh"
#include "geometry.cuh"
#include "neighbours.cuh"

struct Params {
    real box;
    real speed;
    real speed_in_a_hop;
    real hop_chance;
    real crowded_hop_chance;
    real resume_chance;
    real inertia;
    real noise;
    real repulsion_squared;
    real alignment_squared;
    real attraction_squared;
    real repulsion;
    real alignment;
    real attraction;
    int attraction_reach;
    int occlusion;
    int march_time;
    int pause_time;
    int unit_sums;
};

constexpr int POSITION = 0, HEADING = 2, REALS = 4;
constexpr int TIMER = 1, CROWDED = 2, INTEGERS = 4;
constexpr bool IN_TEAMS = false;

__device__ void mirror(real& x, real& heading, real box) {
    if (x < 0 || x > box) x = (x < 0 ? 0 : 2 * box) - x, heading = -heading;
}

__device__ void move_first(
    Table<real> state, Table<int> whole, const Params& p, const Run& run, Agent agent, int step) {
    int column = agent.column, timer = whole(TIMER, column);
    Draws draws(run, agent.row, step, whole(ID, column));
    Vec2 heading = vec2(state, HEADING, column);
    heading = unit_or((1 - p.noise) * heading + p.noise * direction(draws.uniform(0)), heading);
    if (timer <= -p.pause_time && draws.uniform(1) < p.resume_chance) timer = p.march_time;
    bool hops = draws.uniform(2) < (whole(CROWDED, column) ? p.crowded_hop_chance : p.hop_chance);
    real speed = timer <= 0 ? 0 : hops ? p.speed_in_a_hop : p.speed;
    Vec2 position = vec2(state, POSITION, column) + speed * heading;
    mirror(position.x, heading.x, p.box);
    mirror(position.y, heading.y, p.box);
    store(state, POSITION, column, position);
    store(state, HEADING, column, heading);
    whole(TIMER, column) = timer - 1;
}

extern "C" __global__ void move_everyone(
    Run run, const int* schedule, const int* blown, Params p, real* reals, int* integers) {
    Agent agent = this_agent(run, schedule, blown);
    if (agent.active)
        move_first(table_of(reals, agent.row, REALS, run.n), table_of(integers, agent.row, INTEGERS, run.n),
                   p, run, agent, agent.step);
}

__device__ Vec2 weighted(Vec2 sum, int terms, real weight, const Params& p) {
    sum = unless_cancelled(sum, terms);
    return weight * (p.unit_sums ? unit(sum) : sum);
}

__device__ void update(
    Table<real> state, Table<int> whole, const Snapshot& old, const Params& p, const Run&, Agent agent, int) {
    int column = agent.column, far = 0, close = -1, near = -1;  // each agent will count itself
    Vec2 position = vec2(old.reals, POSITION, column), away{}, along{}, towards{};
    old.for_each_candidate(column, 1, [&](int other) {
        Vec2 apart = vec2(old.reals, POSITION, other) - position;
        real squared = dot(apart, apart);
        if (squared <= p.repulsion_squared) away = away - unit(apart), close++;
        else if (squared <= p.alignment_squared) along = along + vec2(old.reals, HEADING, other);
        near += squared <= p.alignment_squared;
    });
    // Inside a band everyone is occluded, so most warps skip the widest search.
    if (p.attraction && near <= p.occlusion)
        old.for_each_candidate(column, p.attraction_reach, [&](int other) {
            Vec2 apart = vec2(old.reals, POSITION, other) - position;
            real squared = dot(apart, apart);
            if (squared > p.alignment_squared && squared <= p.attraction_squared) towards = towards + unit(apart), far++;
        });
    Vec2 pull = weighted(away, close, p.repulsion, p) + weighted(along, 2, p.alignment, p) +
                weighted(towards, far, p.attraction, p);
    Vec2 heading = vec2(old.reals, HEADING, column);
    store(state, POSITION, column, position);
    store(state, HEADING, column, unit_or(p.inertia * heading + (1 - p.inertia) * unit(pull), heading));
    whole(CROWDED, column) = close > 0;
}

#include "stepping.cuh"
