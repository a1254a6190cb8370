// Strömbom et al. (2019). Every agent has a turn, which those who go together share. An agent sees
// the new position of anyone with an earlier turn, and the old position of everyone else.
#include "common.cuh"
#include "geometry.cuh"
#include "neighbours.cuh"

struct Params {
    real box;
    real radius_squared;
    real reach_squared;
    real speed;
    real attraction;
    real noise;
    int turn_takers;
    int async_first;
    int window;
};

constexpr int POSITION = 0, HEADING = 2, REALS = 4;

#include "strombom_measures.cuh"

__device__ int turn_at(int rank, const Params& p) {
    if (p.async_first) return min(rank, p.turn_takers);
    return rank < p.turn_takers ? rank + 1 : 0;
}

__device__ Vec2 pull_of(Vec2 other, Vec2 position, const Params& p) {
    Vec2 apart = minimum_image(other - position, {p.box, p.box});
    return dot(apart, apart) < p.radius_squared ? apart : Vec2{};
}

__device__ Vec2 drift_of(Vec2 heading, const Draws& draws, const Params& p) {
    return heading + p.noise * direction(draws.uniform(0));
}

__device__ void move(Vec2& position, Vec2& heading, Vec2 drift, Vec2 pull, const Params& p) {
    heading = unit_or(drift + p.attraction * unit(pull), heading);
    position = wrapped(position + p.speed * heading, {p.box, p.box});
}

// A small swarm is one block. ---------------------------------------------------------------------

// Each agent adds the earlier moves to its own sum as they are made, so a turn costs one barrier
// and no reduction.
extern "C" __global__ void run_small(
    Run run, const int* schedule, int* blown, Params p, real* reals, real* log) {
    __shared__ Vec2 positions[LARGEST_BLOCK];
    __shared__ int tickets[LARGEST_BLOCK], turns[LARGEST_BLOCK], taker[LARGEST_BLOCK + 1];
    Agent agent = this_agent(run, schedule, blown);
    auto state = table_of(reals, agent.row, REALS, run.n);
    int n = run.n, own = min(agent.column, n - 1), last_turn = min(p.turn_takers, n - p.async_first);
    bool present = agent.column < n;
    Vec2 position = vec2(state, POSITION, own), heading = vec2(state, HEADING, own);
    if (present) positions[own] = position;

    for (int step = agent.step; step < agent.step + run.steps; step++) {
        Draws draws(run, agent.row, step, own);
        if (present) tickets[own] = draws.ticket(1);
        __syncthreads();
        int rank = 0;
        for (int other = 0; other < n; other++)
            rank += tickets[other] < tickets[own] || (tickets[other] == tickets[own] && other < own);
        int turn = present ? turn_at(rank, p) : -1;
        if (present) turns[own] = turn;
        if (present && rank < p.turn_takers) taker[turn] = own;
        __syncthreads();
        Vec2 drift = drift_of(heading, draws, p), pull{};
        for (int other = 0; other < n; other++)
            if (turns[other] >= turn) pull = pull + pull_of(positions[other], position, p);
        __syncthreads();

        for (int now = 0; now <= last_turn; now++) {
            if (turn == now) {
                move(position, heading, drift, pull, p);
                positions[own] = position;
                store(state, POSITION, own, position);
                store(state, HEADING, own, heading);
                note_blow_up(state, REALS, agent, step, blown);
            }
            __syncthreads();
            if (turn > now && now > 0) pull = pull + pull_of(positions[taker[now]], position, p);
            if (turn > now && now == 0)  // the only turn that is both shared and followed by others
                for (int other = 0; other < n; other++)
                    if (turns[other] == 0) pull = pull + pull_of(positions[other], position, p);
        }

        if (p.window && threadIdx.x == 0)
            write_log(log, agent.row, step, summary(state, 0, 0, 1, p.box), summary(state, 1, 0, 1, p.box), n, p);
    }
}

// A large swarm is shuffled by a cell list over tickets, and each agent then waits for its turn. ----

extern "C" __global__ void draw_tickets(
    Run run, const int* schedule, const int* blown, const int* sorted_ids, int* tickets, int bins,
    int* counts, int* bin_of, int* place_in_bin) {
    Agent agent = this_agent(run, schedule, blown);
    if (!agent.active) return;
    int id = Table<const int>{sorted_ids, run.n}(agent.row, agent.column);
    int ticket = Draws(run, agent.row, agent.step, id).ticket(1), bin = (long long)ticket * bins >> 24;
    Table<int>{tickets, run.n}(agent.row, agent.column) = ticket;
    Table<int>{bin_of, run.n}(agent.row, agent.column) = bin;
    Table<int>{place_in_bin, run.n}(agent.row, agent.column) = atomicAdd(&Table<int>{counts, bins}(agent.row, bin), 1);
}

extern "C" __global__ void assign_turns(
    Run run, const int* schedule, const int* blown, Params p, const int* sorted_ids, const int* tickets,
    const int* bin_of, const int* starts, int bins, const int* members, int* turns, int* moved,
    int* queue, int* blocks_begun) {
    Agent agent = this_agent(run, schedule, blown);
    if (!agent.active) return;
    long long offset = (long long)agent.row * run.n;
    const int *id = sorted_ids + offset, *ticket = tickets + offset;
    const int* start = &Table<const int>{starts, bins + 1}(agent.row, bin_of[offset + agent.column]);
    int own = agent.column, rank = start[0];
    for (int k = start[0]; k < start[1]; k++) {
        int other = members[offset + k];
        rank += ticket[other] < ticket[own] || (ticket[other] == ticket[own] && id[other] < id[own]);
    }
    turns[offset + own] = turn_at(rank, p);
    moved[offset + own] = 0;
    queue[offset + rank] = own;
    if (own == 0) blocks_begun[agent.row] = 0;
}

// Moves an agent, once all those with earlier turns who could come near it have moved.
__device__ void take_turn(
    const Run& run, int* blown, const Params& p, real* reals, int* ids, const real* sorted_reals,
    const int* sorted_ids, const Cells& cells, const int* starts, const int* turns, int* moved, Agent agent) {
    long long offset = (long long)agent.row * run.n;
    volatile int* has_moved = moved + offset;
    int own = agent.column, turn = turns[offset + own], id = sorted_ids[offset + own];
    Snapshot old{table_of(sorted_reals, agent.row, REALS, run.n), {sorted_ids + offset, run.n}, cells,
                 table_of(starts, agent.row, 1, cell_count(cells) + 1).data};
    auto state = table_of(reals, agent.row, REALS, run.n);
    Vec2 position = vec2(old.reals, POSITION, own), heading = vec2(old.reals, HEADING, own), pull{};
    Vec2 drift = drift_of(heading, Draws(run, agent.row, agent.step, id), p);
    old.for_each_candidate(own, 1, [&](int other) {
        Vec2 seen = vec2(old.reals, POSITION, other), apart = minimum_image(seen - position, {p.box, p.box});
        if (dot(apart, apart) > p.reach_squared) return;
        if (turns[offset + other] < turn) {
            while (!has_moved[other]) {}
            __threadfence();
            seen = vec2(state, POSITION, other);
        }
        pull = pull + pull_of(seen, position, p);
    }, agent.team);
    pull = sum_over(agent.team, pull);
    if (agent.team.lane) return;
    move(position, heading, drift, pull, p);
    store(state, POSITION, own, position);
    __threadfence();
    has_moved[own] = 1;
    store(state, HEADING, own, heading);
    ids[offset + own] = id;
    note_blow_up(state, REALS, agent, agent.step, blown);
}

// Those who share a turn. They are launched before or after all the others, so they never wait.
extern "C" __global__ void move_together(
    Run run, const int* schedule, int* blown, Params p, real* reals, int* ids, const real* sorted_reals,
    const int* sorted_ids, Cells cells, const int* starts, const int* turns, int* moved) {
    Agent agent = this_agent(run, schedule, blown);
    if (agent.active && Table<const int>{turns, run.n}(agent.row, agent.column) == turn_at(p.turn_takers, p))
        take_turn(run, blown, p, reals, ids, sorted_reals, sorted_ids, cells, starts, turns, moved, agent);
}

// A warp for each agent. Blocks take their places in the queue in the order in which they begin,
// whatever their index, so anyone waited for is already running and no wait can be endless.
extern "C" __global__ void take_turns(
    Run run, const int* schedule, int* blown, Params p, real* reals, int* ids, const real* sorted_reals,
    const int* sorted_ids, Cells cells, const int* starts, const int* turns, int* moved, const int* queue,
    int* blocks_begun) {
    __shared__ int earlier_blocks;
    Agent agent = this_agent(run, schedule, blown, WARP);
    if (threadIdx.x == 0) earlier_blocks = atomicAdd(&blocks_begun[agent.row], 1);
    __syncthreads();
    long long rank = (long long)earlier_blocks * (blockDim.x / WARP) + threadIdx.x / WARP;
    if (!is_running(blown, agent.row, agent.step) || rank >= p.turn_takers) return;
    agent.column = Table<const int>{queue, run.n}(agent.row, rank);
    take_turn(run, blown, p, reals, ids, sorted_reals, sorted_ids, cells, starts, turns, moved, agent);
}
