// What a translated kernel and the scheduler know of each other. program.py mirrors the first three.

using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long long;

// An array, or a variable in shared or local memory.
struct Region {
    u8* data;
    u64 size;
    u8* written;  // a flag for each byte, except in an array, which starts whole
};

enum Fault : u64 {
    NONE, OUT_OF_BOUNDS, MISALIGNED, UNINITIALISED, DIVERGENT_BARRIER, ABSENT_LANE, ENDLESS, ZERO_DIVISOR, TRAP
};

struct Outcome {
    u64 fault, block, thread, address, instructions, critical_path;
};

// An address is a region's number and an offset, so an index that strays cannot land in another.
// A variable's fits 32 bits, since a compiler may keep no more of it.
constexpr int REGIONS = 256, ARRAY_BITS = 40, VARIABLE_BITS = 20, LOCAL_REGION = 1;
constexpr u32 WARP = 32;

struct Thread {
    u32 tid, ntid, ctaid, nctaid;
    const u8* parameters;
    const Region* regions;
    u64 instructions;  // that it has executed

    virtual bool barrier(int site, bool vote) = 0;  // returns whether any thread voted
    virtual u32 shuffle(u32 value, u32 source_lane, u32 lanes) = 0;
    virtual void publish(u64 address) = 0;  // has written what others may be waiting for
    virtual void poll(u64 address) = 0;     // is about to read such a value
    virtual void fail(Fault fault, u64 address) = 0;
};
