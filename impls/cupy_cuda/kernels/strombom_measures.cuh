// What Strömbom's stopping rules watch, written to a log that holds their window of steps.

// Of some agents, along one axis. Shifting half the box gives the range across its edge.
struct Summary {
    real heading, low, high, shifted_low, shifted_high;
};

__device__ Summary merged(Summary a, Summary b) {
    return {a.heading + b.heading, min(a.low, b.low), max(a.high, b.high), min(a.shifted_low, b.shifted_low),
            max(a.shifted_high, b.shifted_high)};
}

__device__ Summary summary(Table<real> state, int axis, int first, int stride, real box) {
    Summary all{0, box, 0, 2 * box, 0};
    for (int k = first; k < state.columns; k += stride) {
        real x = state(POSITION + axis, k), shifted = x < box / 2 ? x + box : x;
        all = merged(all, {state(HEADING + axis, k), x, x, shifted, shifted});
    }
    return all;
}

__device__ real span(Summary a, real box) { return min(a.high - a.low, a.shifted_high - a.shifted_low) / box; }

__device__ void write_log(real* log, int row, int step, Summary x, Summary y, int n, const Params& p) {
    auto entries = table_of(log, row, p.window, 2);
    entries(step % p.window, 0) = min(sqrt(x.heading * x.heading + y.heading * y.heading) / n, real(1));
    entries(step % p.window, 1) = span(x, p.box) * span(y, p.box);
}

// One block for each replicate of a large swarm.
extern "C" __global__ void log_measures(
    Run run, const int* schedule, const int* blown, Params p, real* reals, real* log) {
    __shared__ Summary parts[2][LARGEST_BLOCK];
    Agent agent = this_agent(run, schedule, blown);
    int own = threadIdx.x;
    for (int axis = 0; axis < 2; axis++)
        parts[axis][own] = summary(table_of(reals, agent.row, REALS, run.n), axis, own, LARGEST_BLOCK, p.box);
    for (int half = LARGEST_BLOCK / 2; half; half /= 2) {
        __syncthreads();
        for (int axis = 0; axis < 2 && own < half; axis++)
            parts[axis][own] = merged(parts[axis][own], parts[axis][own + half]);
    }
    if (own == 0) write_log(log, agent.row, agent.step, parts[0][0], parts[1][0], run.n, p);
}
