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

__device__ int turn_at(int rank, const Params& p) {
    if (p.async_first) return min(rank, p.turn_takers);
    return rank < p.turn_takers ? rank + 1 : 0;
}

__device__ Vec2 pull_of(Vec2 other, Vec2 position, const Params& p) {
    Vec2 apart = minimum_image(other - position, {p.box, p.box});
    return dot(apart, apart) < p.radius_squared ? apart : Vec2{};
}

__device__ void move(Vec2& position, Vec2& heading, Vec2 pull, const Draws& draws, const Params& p) {
    heading = unit_or(heading + p.noise * direction(draws.uniform(0)) + p.attraction * unit(pull), heading);
    position = wrapped(position + p.speed * heading, {p.box, p.box});
}

// A small swarm is one block. ---------------------------------------------------------------------

// The range along one axis as a share of the box, across the edge if that is shorter.
__device__ real span(const Vec2* positions, int n, bool along_y, real box) {
    real low = box, high = 0, shifted_low = 2 * box, shifted_high = 0;
    for (int k = 0; k < n; k++) {
        real x = along_y ? positions[k].y : positions[k].x, shifted = x < box / 2 ? x + box : x;
        low = min(low, x), high = max(high, x);
        shifted_low = min(shifted_low, shifted), shifted_high = max(shifted_high, shifted);
    }
    return min(high - low, shifted_high - shifted_low) / box;
}

// Each agent adds the earlier moves to its own sum as they are made, so a turn costs one barrier
// and no reduction.
extern "C" __global__ void run_small(
    Run run, const int* rows, int* blown, Params p, real* reals, real* log) {
    __shared__ Vec2 positions[LARGEST_BLOCK], headings[LARGEST_BLOCK];
    __shared__ int tickets[LARGEST_BLOCK], turns[LARGEST_BLOCK], taker[LARGEST_BLOCK + 1];
    Agent agent = this_agent(run, rows, blown);
    auto state = table_of(reals, agent.row, REALS, run.n);
    int n = run.n, own = min(agent.column, n - 1), last_turn = min(p.turn_takers, n - p.async_first);
    bool present = agent.column < n;
    Vec2 position = vec2(state, POSITION, own), heading = vec2(state, HEADING, own);
    if (present) positions[own] = position;

    for (int step = run.step; step < run.step + run.steps; step++) {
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
        Vec2 pull{};
        for (int other = 0; other < n; other++)
            if (turns[other] >= turn) pull = pull + pull_of(positions[other], position, p);
        __syncthreads();

        for (int now = 0; now <= last_turn; now++) {
            if (turn == now) {
                move(position, heading, pull, draws, p);
                positions[own] = position, headings[own] = heading;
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

        if (p.window && threadIdx.x == 0) {
            Vec2 sum{};
            for (int k = 0; k < n; k++) sum = sum + headings[k];
            auto entries = table_of(log, agent.row, p.window, 2);
            entries(step % p.window, 0) = min(sqrt(dot(sum, sum)) / n, real(1));
            entries(step % p.window, 1) = span(positions, n, false, p.box) * span(positions, n, true, p.box);
        }
    }
}

// A large swarm is shuffled by a cell list over tickets, and then moves in waves. ------------------

extern "C" __global__ void draw_tickets(
    Run run, const int* rows, const int* blown, const int* sorted_ids, int* tickets, int bins,
    int* counts, int* bin_of, int* place_in_bin) {
    Agent agent = this_agent(run, rows, blown);
    if (!agent.active) return;
    int id = Table<const int>{sorted_ids, run.n}(agent.row, agent.column);
    int ticket = Draws(run, agent.row, run.step, id).ticket(1), bin = (long long)ticket * bins >> 24;
    Table<int>{tickets, run.n}(agent.row, agent.column) = ticket;
    Table<int>{bin_of, run.n}(agent.row, agent.column) = bin;
    Table<int>{place_in_bin, run.n}(agent.row, agent.column) = atomicAdd(&Table<int>{counts, bins}(agent.row, bin), 1);
}

extern "C" __global__ void assign_turns(
    Run run, const int* rows, const int* blown, Params p, const int* sorted_ids, const int* tickets,
    const int* bin_of, const int* starts, int bins, const int* members, int* turns, int* moved_in) {
    Agent agent = this_agent(run, rows, blown);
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
    moved_in[offset + own] = 0;
}

// An agent moves in the first wave after all those with earlier turns who could reach it. Its result
// is the same whichever wave that is. Returns whether it is still waiting.
__device__ bool try_to_move(
    const Run& run, int* blown, const Params& p, real* reals, int* ids, const real* sorted_reals,
    const int* sorted_ids, const Cells& cells, const int* starts, const int* turns, int* moved_in,
    Agent agent, int wave) {
    long long offset = (long long)agent.row * run.n;
    const int* turn = turns + offset;
    int *moved = moved_in + offset, own = agent.column;
    if (wave > 1 && moved[own]) return false;
    Snapshot old{table_of(sorted_reals, agent.row, REALS, run.n), {sorted_ids + offset, run.n}, cells,
                 table_of(starts, agent.row, 1, cell_count(cells) + 1).data};
    auto state = table_of(reals, agent.row, REALS, run.n);
    Vec2 position = vec2(old.reals, POSITION, own), heading = vec2(old.reals, HEADING, own), pull{};
    bool waiting = false;
    old.for_each_candidate(own, 1, [&](int other) {
        if (waiting) return;
        Vec2 seen = vec2(old.reals, POSITION, other), apart = minimum_image(seen - position, {p.box, p.box});
        if (dot(apart, apart) > p.reach_squared) return;
        if (turn[other] < turn[own]) {
            int its_wave = moved[other];  // one that is moving now counts as not yet moved
            waiting = its_wave == 0 || its_wave >= wave;
            if (!waiting) seen = vec2(state, POSITION, other);
        }
        pull = pull + pull_of(seen, position, p);
    });
    if (waiting) return true;
    ids[offset + own] = old.integers(ID, own);
    move(position, heading, pull, Draws(run, agent.row, run.step, old.integers(ID, own)), p);
    store(state, POSITION, own, position);
    store(state, HEADING, own, heading);
    note_blow_up(state, REALS, agent, run.step, blown);
    moved[own] = wave;
    return false;
}

extern "C" __global__ void take_wave(
    Run run, const int* rows, int* blown, Params p, real* reals, int* ids, const real* sorted_reals,
    const int* sorted_ids, Cells cells, const int* starts, const int* turns, int* moved_in, int wave) {
    Agent agent = this_agent(run, rows, blown);
    if (agent.active)
        try_to_move(run, blown, p, reals, ids, sorted_reals, sorted_ids, cells, starts, turns, moved_in, agent, wave);
}

// The host cannot know how many waves are needed without waiting, so one block takes the rest.
extern "C" __global__ void take_last_waves(
    Run run, const int* rows, int* blown, Params p, real* reals, int* ids, const real* sorted_reals,
    const int* sorted_ids, Cells cells, const int* starts, const int* turns, int* moved_in, int wave) {
    Agent agent = this_agent(run, rows, blown);
    for (bool waiting = true; __syncthreads_or(waiting); wave++) {
        waiting = false;
        for (agent.column = threadIdx.x; agent.column < run.n && !blown[agent.row]; agent.column += blockDim.x)
            waiting |= try_to_move(run, blown, p, reals, ids, sorted_reals, sorted_ids, cells, starts, turns, moved_in, agent, wave);
    }
}
