// Building a cell list: count, scan, fill, order. Atomics only count and hand out provisional
// places; the final order is by id, so no later sum depends on which thread came first.
#include "common.cuh"
#include "neighbours.cuh"

constexpr int CELLS_PER_THREAD = 8;

extern "C" __global__ void count_cells(
    Run run, const int* schedule, const int* blown, const real* reals, int fields, Cells cells,
    int* counts, int* cell_of, int* place_in_cell) {
    Agent agent = this_agent(run, schedule, blown);
    if (!agent.active) return;
    auto state = table_of(reals, agent.row, fields, run.n);
    int cell = 0;
    if (cells.count_z > 1) cell = cell_along(state(2, agent.column), cells.per_length_z, cells.count_z);
    cell = cell * cells.count_y + cell_along(state(1, agent.column), cells.per_length_y, cells.count_y);
    cell = cell * cells.count_x + cell_along(state(0, agent.column), cells.per_length_x, cells.count_x);
    int* count = &Table<int>{counts, cell_count(cells)}(agent.row, cell);
    Table<int>{cell_of, run.n}(agent.row, agent.column) = cell;
    Table<int>{place_in_cell, run.n}(agent.row, agent.column) = atomicAdd(count, 1);
}

// The sum over this thread and those before it. `sums` keeps every thread's until the next call.
__device__ int running_sum(int value, int* sums) {
    __syncthreads();
    sums[threadIdx.x] = value;
    for (unsigned stride = 1; stride < blockDim.x; stride *= 2) {
        __syncthreads();
        if (threadIdx.x >= stride) value += sums[threadIdx.x - stride];
        __syncthreads();
        sums[threadIdx.x] = value;
    }
    __syncthreads();
    return value;
}

__device__ int own_cells_total(const int* counts, int row, int first, int total_cells) {
    int sum = 0;
    for (int cell = first; cell < min(first + CELLS_PER_THREAD, total_cells); cell++)
        sum += Table<const int>{counts, total_cells}(row, cell);
    return sum;
}

extern "C" __global__ void sum_tiles(
    Run run, const int* schedule, const int* blown, const int* counts, int total_cells, int* tile_sums) {
    __shared__ int sums[LARGEST_BLOCK];
    Agent thread = this_agent(run, schedule, blown);
    int own = own_cells_total(counts, thread.row, thread.column * CELLS_PER_THREAD, total_cells);
    int sum = running_sum(own, sums);
    if (threadIdx.x == blockDim.x - 1)
        Table<int>{tile_sums, run.blocks_per_row}(thread.row, blockIdx.x % run.blocks_per_row) = sum;
}

// Turns counts into starts, and leaves the counts at 0 for the next step.
extern "C" __global__ void scan_tiles(
    Run run, const int* schedule, const int* blown, int* counts, int total_cells, const int* tile_sums,
    int* starts) {
    __shared__ int sums[LARGEST_BLOCK];
    Agent thread = this_agent(run, schedule, blown);
    int tile = blockIdx.x % run.blocks_per_row, first = thread.column * CELLS_PER_THREAD, earlier = 0;
    for (int other = threadIdx.x; other < tile; other += blockDim.x)
        earlier += Table<const int>{tile_sums, run.blocks_per_row}(thread.row, other);
    running_sum(earlier, sums);
    int before_tile = sums[blockDim.x - 1], own = own_cells_total(counts, thread.row, first, total_cells);
    int start = before_tile + running_sum(own, sums) - own;
    Table<int> count{counts, total_cells}, start_of{starts, total_cells + 1};
    for (int cell = first; cell < min(first + CELLS_PER_THREAD, total_cells); cell++) {
        start += count(thread.row, cell);
        start_of(thread.row, cell + 1) = start;
        count(thread.row, cell) = 0;
    }
}

// Lists each cell's agents together, in no particular order.
extern "C" __global__ void fill_cells(
    Run run, const int* schedule, const int* blown, const int* cell_of, const int* place_in_cell,
    const int* starts, int total_cells, int* members) {
    Agent agent = this_agent(run, schedule, blown);
    if (!agent.active) return;
    int cell = Table<const int>{cell_of, run.n}(agent.row, agent.column);
    int place = Table<const int>{starts, total_cells + 1}(agent.row, cell);
    place += Table<const int>{place_in_cell, run.n}(agent.row, agent.column);
    Table<int>{members, run.n}(agent.row, place) = agent.column;
}

// Copies each agent to its final place: after those of its cell with lower ids.
extern "C" __global__ void order_cells(
    Run run, const int* schedule, const int* blown, const real* reals, int fields, const int* integers,
    int integer_fields, const int* cell_of, const int* starts, int total_cells, const int* members,
    real* sorted_reals, int* sorted_integers) {
    Agent agent = this_agent(run, schedule, blown);
    if (!agent.active) return;
    auto state = table_of(reals, agent.row, fields, run.n);
    auto whole = table_of(integers, agent.row, integer_fields, run.n);
    const int* start = &Table<const int>{starts, total_cells + 1}(agent.row, 0);
    int cell = Table<const int>{cell_of, run.n}(agent.row, agent.column), place = start[cell];
    for (int k = start[cell]; k < start[cell + 1]; k++)
        place += whole(ID, Table<const int>{members, run.n}(agent.row, k)) < whole(ID, agent.column);
    for (int field = 0; field < fields; field++)
        table_of(sorted_reals, agent.row, fields, run.n)(field, place) = state(field, agent.column);
    for (int field = 0; field < integer_fields; field++)
        table_of(sorted_integers, agent.row, integer_fields, run.n)(field, place) = whole(field, agent.column);
}
