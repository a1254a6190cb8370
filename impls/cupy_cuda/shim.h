// Enough of CUDA to run a kernel on the CPU. Each thread of a block is a fibre, and runs alone until
// its next barrier, so a missing barrier shows as soon as the threads go in the wrong order.
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__ static  // blocks run one after another

using std::atan2, std::exp, std::fabs, std::floor, std::isfinite, std::log, std::max, std::min;
using std::rint, std::sqrt, std::tanh;

static struct {
    unsigned x;
} threadIdx, blockIdx, blockDim;

template <class T>
T rsqrt(T x) {
    return 1 / sqrt(x);
}

template <class T>
void sincospi(T x, T* sine, T* cosine) {
    long double angle = x * 3.14159265358979323846264338327950288L;
    *sine = sinl(angle), *cosine = cosl(angle);
}

inline int atomicAdd(int* address, int amount) { return std::exchange(*address, *address + amount); }

namespace shim {

constexpr size_t STACK_BYTES = 1 << 16;

struct Fibre {
    ucontext_t context;
    bool finished;
    std::vector<char> stack = std::vector<char>(STACK_BYTES);
};

static ucontext_t scheduler;
static std::deque<Fibre> fibres;  // a context must not move
static std::function<void()> kernel_call;
static int votes, last_vote;

static void run_thread() {
    for (;;) {  // a fibre is kept for later blocks, since making one costs system calls
        kernel_call();
        fibres[threadIdx.x].finished = true;
        swapcontext(&fibres[threadIdx.x].context, &scheduler);
    }
}

static void add_fibre() {
    Fibre& fibre = fibres.emplace_back();
    getcontext(&fibre.context);
    fibre.context.uc_stack.ss_sp = fibre.stack.data();
    fibre.context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&fibre.context, run_thread, 0);
}

// Returns whether every barrier was reached by the whole block.
static bool run_block(bool backwards) {
    for (Fibre& fibre : fibres) fibre.finished = false;
    for (;; last_vote = std::exchange(votes, 0)) {
        unsigned finished = 0;
        for (unsigned k = 0; k < blockDim.x; k++) {
            threadIdx.x = backwards ? blockDim.x - 1 - k : k;
            swapcontext(&scheduler, &fibres[threadIdx.x].context);
            finished += fibres[threadIdx.x].finished;
        }
        if (finished) return finished == blockDim.x;
    }
}

// As in cuLaunchKernel, each of `arguments` points to one argument's bytes.
template <class... Arguments, size_t... K>
void call(void (*kernel)(Arguments...), void** arguments, std::index_sequence<K...>) {
    kernel(*static_cast<Arguments*>(arguments[K])...);
}

template <class... Arguments>
bool launch(void (*kernel)(Arguments...), unsigned blocks, unsigned threads, bool backwards, void** arguments) {
    kernel_call = [=] { call(kernel, arguments, std::index_sequence_for<Arguments...>()); };
    blockDim.x = threads;
    while (fibres.size() < threads) add_fibre();
    for (unsigned k = 0; k < blocks; k++) {
        blockIdx.x = backwards ? blocks - 1 - k : k;
        if (!run_block(backwards)) return false;
    }
    return true;
}

}  // namespace shim

static int __syncthreads_or(int vote) {
    shim::votes |= vote;
    swapcontext(&shim::fibres[threadIdx.x].context, &shim::scheduler);
    return shim::last_vote;
}

static void __syncthreads() { __syncthreads_or(0); }

#define EXPORT_KERNEL(name)                                                                       \
    extern "C" bool launch_##name(unsigned blocks, unsigned threads, bool backwards, void** args) { \
        return shim::launch(name, blocks, threads, backwards, args);                              \
    }
