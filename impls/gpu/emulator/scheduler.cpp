// Runs a launch, one block at a time. Each thread runs on a stack of its own until it must wait.
// A warp goes as far as it can before the next begins, which is the worst case for a race.

#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cstring>
#include <unordered_map>
#include <vector>

#include "thread.h"

namespace {

constexpr u64 STACK_BYTES = 1 << 18;
constexpr int MOST_IDLE_ROUNDS = 100;

struct Fibre {
    jmp_buf start, paused;
};

enum State { READY, AT_BARRIER, AT_SHUFFLE, POLLING, DONE };

struct Runner final : Thread {
    State state = READY;
    Fibre* fibre = nullptr;
    u64 waited = 0, polled = 0;
    u32 offered = 0, received = 0, source_lane = 0, lanes = 0;
    int site = 0;

    // Its place on the critical path, in instructions since the launch began.
    u64 clock() const { return instructions + waited; }
    void wait_until(u64 time) { waited += time - std::min(time, clock()); }

    void pause(State reason);
    bool barrier(int at, bool vote) override;
    u32 shuffle(u32 value, u32 source, u32 members) override;
    void publish(u64 address) override;
    void poll(u64 address) override;
    void fail(Fault fault, u64 address) override;
};

void (*kernel)(Thread&);
bool backwards;
Outcome* outcome;
std::vector<Runner> threads;
Runner* current;
std::unordered_map<u64, u64> published_at;

// Stacks are made with ucontext and switched with _longjmp, which makes no system call.
jmp_buf scheduler, launcher;
std::vector<Fibre*> spare_fibres;
Fibre* newest_fibre;

void fibre_main() {
    if (_setjmp(newest_fibre->start)) {
        kernel(*current);
        current->state = DONE;
    }
    _longjmp(scheduler, 1);
}

void make_fibre() {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = new char[STACK_BYTES];
    context.uc_stack.ss_size = STACK_BYTES - current->tid % 64 * 64;  // so that tops share no cache set
    makecontext(&context, fibre_main, 0);
    spare_fibres.push_back(newest_fibre = new Fibre);
    if (!_setjmp(scheduler)) setcontext(&context);
}

void release_fibre(Runner& thread) {
    if (thread.fibre) spare_fibres.push_back(thread.fibre);
    thread.fibre = nullptr;
}

void resume(Runner& thread) {
    current = &thread;
    if (!thread.fibre && spare_fibres.empty()) make_fibre();
    if (!_setjmp(scheduler)) {
        if (thread.fibre) _longjmp(thread.fibre->paused, 1);
        thread.fibre = spare_fibres.back();
        spare_fibres.pop_back();
        _longjmp(thread.fibre->start, 1);
    }
    if (current->state == DONE) release_fibre(*current);
}

void Runner::pause(State reason) {
    state = reason;
    if (!_setjmp(fibre->paused)) _longjmp(scheduler, 1);
}

bool Runner::barrier(int at, bool vote) {
    site = at, offered = vote;
    pause(AT_BARRIER);
    return received;
}

u32 Runner::shuffle(u32 value, u32 source, u32 members) {
    offered = value, source_lane = source, lanes = members;
    if (!(lanes >> tid % WARP & 1) || !(lanes >> source & 1)) fail(ABSENT_LANE, 0);
    pause(AT_SHUFFLE);
    return received;
}

void Runner::publish(u64 address) { published_at[address] = clock(); }

void Runner::poll(u64 address) {
    if (address == polled) pause(POLLING);
    polled = address;
    if (auto found = published_at.find(address); found != published_at.end()) wait_until(found->second);
}

void Runner::fail(Fault fault, u64 address) {
    *outcome = {fault, ctaid, tid, address};
    _longjmp(launcher, 1);
}

// The exchange that this thread waits for, if all of its lanes have arrived.
bool try_shuffle(Runner* warp, u32 size, Runner& thread) {
    u32 lanes = thread.lanes & (~0u >> (WARP - size));
    u64 latest = 0;
    for (u32 rest = lanes; rest; rest &= rest - 1) {
        Runner& lane = warp[__builtin_ctz(rest)];
        if (lane.state == DONE || lane.state == AT_BARRIER) thread.fail(ABSENT_LANE, 0);
        if (lane.state != AT_SHUFFLE || lane.lanes != thread.lanes) return false;
        if (lane.source_lane >= size) lane.fail(ABSENT_LANE, 0);
        latest = std::max(latest, lane.clock());
    }
    for (u32 rest = lanes; rest; rest &= rest - 1) {
        Runner& lane = warp[__builtin_ctz(rest)];
        lane.received = warp[lane.source_lane].offered, lane.state = READY;
        lane.wait_until(latest);
    }
    return true;
}

u32 in_order(u32 k, u32 count) { return backwards ? count - 1 - k : k; }

// Returns whether any thread got further than polling the same address again.
bool run_warp(Runner* warp, u32 size) {
    bool progress = false;
    for (bool released = true; released;) {
        for (u32 k = 0; k < size; k++) {
            Runner& thread = warp[in_order(k, size)];
            if (thread.state != READY && thread.state != POLLING) continue;
            u64 polled = thread.polled;
            resume(thread);
            progress |= thread.state != POLLING || thread.polled != polled;
        }
        released = false;
        for (u32 k = 0; k < size; k++)
            if (warp[k].state == AT_SHUFFLE) released |= try_shuffle(warp, size, warp[k]);
    }
    return progress;
}

u64 latest_clock() {
    u64 latest = 0;
    for (Runner& thread : threads) latest = std::max(latest, thread.clock());
    return latest;
}

void release_barrier(const Runner& waiting) {
    u64 latest = latest_clock();
    bool votes = false;
    for (Runner& thread : threads) {
        if (thread.state != AT_BARRIER || thread.site != waiting.site) thread.fail(DIVERGENT_BARRIER, 0);
        votes |= thread.offered;
    }
    for (Runner& thread : threads) thread.received = votes, thread.state = READY, thread.wait_until(latest);
}

Runner* first_in(State state) {
    auto found = std::find_if(threads.begin(), threads.end(), [&](Runner& x) { return x.state == state; });
    return found == threads.end() ? nullptr : &*found;
}

void run_block() {
    u32 size = threads.size(), warps = (size + WARP - 1) / WARP;
    for (int idle_rounds = 0;; idle_rounds++) {
        for (u32 k = 0; k < warps; k++) {
            u32 first = WARP * in_order(k, warps);
            if (run_warp(&threads[first], std::min(WARP, size - first))) idle_rounds = 0;
        }
        if (Runner* polling = first_in(POLLING)) {
            if (idle_rounds > MOST_IDLE_ROUNDS) polling->fail(ENDLESS, 0);
        } else if (Runner* stuck = first_in(AT_SHUFFLE)) {
            stuck->fail(ABSENT_LANE, 0);
        } else if (Runner* waiting = first_in(AT_BARRIER)) {
            release_barrier(*waiting);
        } else {
            return;
        }
    }
}

}  // namespace

extern "C" void launch(
    void (*entry)(Thread&), u32 blocks, u32 block_size, bool last_first, const u8* parameters,
    const Region* regions, Outcome* result, int (*interrupted)()) {
    kernel = entry, backwards = last_first, outcome = result, *outcome = {};
    published_at = {};
    if (_setjmp(launcher)) {
        for (Runner& thread : threads) release_fibre(thread);
        return;
    }
    for (u32 k = 0; k < blocks && !interrupted(); k++) {
        Runner fresh;
        fresh.ntid = block_size, fresh.ctaid = in_order(k, blocks), fresh.nctaid = blocks;
        fresh.parameters = parameters, fresh.regions = regions, fresh.instructions = 0;
        threads.assign(block_size, fresh);
        for (u32 tid = 0; tid < block_size; tid++) threads[tid].tid = tid;
        for (const Region* shared = regions + LOCAL_REGION + 1; shared->written; shared++)
            std::memset(shared->written, 0, shared->size);
        run_block();
        for (Runner& thread : threads) outcome->instructions += thread.instructions;
        outcome->critical_path = std::max(outcome->critical_path, latest_clock());
    }
}
