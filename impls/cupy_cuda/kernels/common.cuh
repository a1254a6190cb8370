// What every kernel shares: the run, the state's tables, and which agent a thread has.
// The host defines REAL as float or double, and reads each kernel's signature from these files.

typedef REAL real;

constexpr int LARGEST_BLOCK = 256, WARP = 32;

struct Run {
    int n;
    int blocks_per_row;
    int lanes;  // threads for each agent, in a kernel that has teams
    int step;   // counted from the step in the schedule
    int steps;
    unsigned seed_low;
    unsigned seed_high;
    unsigned first_replicate;
};

// A row for each field and a column for each agent, so that a warp's accesses coalesce.
template <class T>
struct Table {
    T* data;
    int columns;

    __device__ T& operator()(int field, int column) const {
        return data[(long long)field * columns + column];
    }
};

template <class T>
__device__ Table<T> table_of(T* batch, int row, int fields, int columns) {
    return {batch + (long long)row * fields * columns, columns};
}

constexpr int ID = 0;  // the first row of integers

// The threads that share an agent's work. They are a power of two, side by side in one warp.
struct Team {
    int lane, lanes;

    // Every lane gets the same bits, and the order of the terms is fixed.
    template <class T>
    __device__ T sum(T value) const {
        unsigned members = ~0u >> (WARP - lanes) << (threadIdx.x % WARP - lane);
        for (int apart = lanes / 2; apart; apart /= 2) value += __shfl_xor_sync(members, value, apart);
        return value;
    }
};

struct Agent {
    int row;  // of the batch
    int column;
    int step;
    bool active;
    Team team;
};

// A replicate that blows up still finishes that step, so that no thread waits for one that has left.
__device__ inline bool is_running(const int* blown, int row, int step) { return !blown[row] || blown[row] > step; }

// The schedule holds a step, and then the rows of the batch that have not stopped.
__device__ inline Agent this_agent(const Run& run, const int* schedule, const int* blown, int lanes = 1) {
    int row = schedule[1 + blockIdx.x / run.blocks_per_row], step = schedule[0] + run.step;
    int column = blockIdx.x % run.blocks_per_row * (blockDim.x / lanes) + threadIdx.x / lanes;
    return {row, column, step, column < run.n && is_running(blown, row, step), {int(threadIdx.x % lanes), lanes}};
}

// Keeps the first step that left a replicate not finite. The host looks when it next reads.
__device__ inline void note_blow_up(Table<real> state, int fields, Agent agent, int step, int* blown) {
    for (int field = 0; field < fields; field++)
        if (!isfinite(state(field, agent.column)) && !blown[agent.row]) blown[agent.row] = step + 1;
}

// Philox4x32-10, with the key and counter of streams.py.
struct Draws {
    unsigned word[4];

    __device__ Draws(const Run& run, int row, int step, int id, int later_stream = 0) {
        constexpr unsigned MOTION = 3;
        unsigned a = id, b = step, c = run.first_replicate + row, d = MOTION + later_stream;
        unsigned key_low = run.seed_low, key_high = run.seed_high;
        for (int round = 0; round < 10; round++) {
            unsigned long long first = 0xD2511F53ull * a, second = 0xCD9E8D57ull * c;
            a = unsigned(second >> 32) ^ b ^ key_low;
            b = unsigned(second);
            c = unsigned(first >> 32) ^ d ^ key_high;
            d = unsigned(first);
            key_low += 0x9E3779B9u;
            key_high += 0xBB67AE85u;
        }
        word[0] = a, word[1] = b, word[2] = c, word[3] = d;
    }

    __device__ int ticket(int k) const { return word[k] >> 8; }
    __device__ real uniform(int k) const { return ticket(k) * real(1.0 / (1 << 24)); }
};
