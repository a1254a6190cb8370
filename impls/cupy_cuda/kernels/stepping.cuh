// The kernels of a model whose agents all update together from their neighbours. Before including
// this, the model defines Params, REALS, INTEGERS, IN_TEAMS, `move_first` and `update`. In teams,
// every lane calls `update`, and the first stores the result.

// A large swarm's step is: move_everyone (if the model has a use for it), the cell list, and this.
extern "C" __global__ void update_everyone(
    Run run, const int* schedule, int* blown, Params p, real* reals, int* integers,
    const real* sorted_reals, const int* sorted_integers, Cells cells, const int* starts) {
    Agent agent = this_agent(run, schedule, blown, IN_TEAMS ? run.lanes : 1);
    if (!agent.active) return;
    Snapshot old{table_of(sorted_reals, agent.row, REALS, run.n),
                 table_of(sorted_integers, agent.row, INTEGERS, run.n), cells,
                 table_of(starts, agent.row, 1, cell_count(cells) + 1).data};
    auto state = table_of(reals, agent.row, REALS, run.n);
    auto whole = table_of(integers, agent.row, INTEGERS, run.n);
    bool leads = agent.team.lane == 0;
    for (int field = 0; field < INTEGERS && leads; field++) whole(field, agent.column) = old.integers(field, agent.column);
    update(state, whole, old, p, run, agent, agent.step);
    if (leads) note_blow_up(state, REALS, agent, agent.step, blown);
}

// A small swarm is one block, which takes many steps with its snapshot in shared memory.
extern "C" __global__ void run_small(
    Run run, const int* schedule, int* blown, Params p, real* reals, int* integers) {
    __shared__ real snapshot[REALS * LARGEST_BLOCK];
    __shared__ int one_cell[2];
    Agent agent = this_agent(run, schedule, blown);
    auto state = table_of(reals, agent.row, REALS, run.n);
    auto whole = table_of(integers, agent.row, INTEGERS, run.n);
    Snapshot old{{snapshot, LARGEST_BLOCK}, {whole.data, run.n}, {1, 1, 1, 0, 0, 0}, one_cell};
    if (threadIdx.x == 0) one_cell[0] = 0, one_cell[1] = run.n;
    for (int step = agent.step; step < agent.step + run.steps; step++) {
        if (agent.active) {
            move_first(state, whole, p, run, agent, step);
            for (int field = 0; field < REALS; field++)
                snapshot[field * LARGEST_BLOCK + agent.column] = state(field, agent.column);
        }
        __syncthreads();
        if (agent.active) {
            update(state, whole, old, p, run, agent, step);
            note_blow_up(state, REALS, agent, step, blown);
        }
        __syncthreads();
    }
}
