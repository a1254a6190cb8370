// A user's rules. The code that is written from them comes first, and defines Params, REALS, SUMS,
// NEARBY, `add_pair` and `store_next`. However long, they are inlined, which keeps `me` in registers.

constexpr int INTEGERS = 1;
constexpr bool IN_TEAMS = !NEARBY && SUMS > 0;

__device__ void move_first(Table<real>, Table<int>, const Params&, const Run&, Agent, int) {}

__device__ __forceinline__ void update(
    Table<real> state, Table<int>, const Snapshot& old, const Params& p, const Run& run, Agent agent, int step) {
    real me[REALS], total[SUMS + 1] = {};
    for (int field = 0; field < REALS; field++) me[field] = old.reals(field, agent.column);
    if (NEARBY)
        old.for_each_candidate(agent.column, 1, [&](int other) {
            add_pair(total, me, old.reals, other, other != agent.column, p);
        });
    for (int first = 0; IN_TEAMS && first < run.n; first += LARGEST_BLOCK) {
        real from_tile[SUMS + 1] = {};  // short sums round less
        for (int other = first + agent.team.lane; other < min(first + LARGEST_BLOCK, run.n); other += agent.team.lanes)
            add_pair(from_tile, me, old.reals, other, other != agent.column, p);
        for (int k = 0; k < SUMS; k++) total[k] += from_tile[k];
    }
    for (int k = 0; IN_TEAMS && k < SUMS; k++) total[k] = agent.team.sum(total[k]);
    if (agent.team.lane == 0) store_next(state, me, total, p, run, agent, step, old.integers(ID, agent.column));
}

#include "stepping.cuh"
