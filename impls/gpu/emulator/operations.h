// What PTX's instructions do, where C++ has no operator for it. It includes no library header,
// since every kernel is compiled with it.

#include "thread.h"

using s8 = signed char;
using s16 = short;
using s32 = int;
using s64 = long long;
using f32 = float;
using f64 = double;

#define INLINE static inline __attribute__((always_inline))
#define RARELY(condition) __builtin_expect(condition, 0)

// A display driver, too, ends a kernel that runs for seconds.
constexpr u64 MOST_INSTRUCTIONS = 1ull << 32;

template <class To, class From>
INLINE To bits(From value) {
    static_assert(sizeof(To) == sizeof(From));
    return __builtin_bit_cast(To, value);
}

[[noreturn, gnu::cold, gnu::noinline]] static void fail(Thread& thread, Fault fault, u64 address = 0) {
    thread.fail(fault, address);
    __builtin_unreachable();
}

// Memory ------------------------------------------------------------------------------------------

template <class T>
struct [[gnu::may_alias]] Cell {
    T value;
};

template <class T, int OFFSET_BITS>
INLINE u64 offset_in(Thread& thread, const Region& region, u64 address) {
    u64 offset = address & ((1ull << OFFSET_BITS) - 1);
    if (RARELY(offset + sizeof(T) > region.size || offset % sizeof(T)))
        fail(thread, offset % sizeof(T) ? MISALIGNED : OUT_OF_BOUNDS, address);
    return offset;
}

template <class T>
INLINE T& in_array(Thread& thread, const Region* regions, u64 address) {
    const Region& region = regions[u8(address >> ARRAY_BITS)];
    return ((Cell<T>*)(region.data + offset_in<T, ARRAY_BITS>(thread, region, address)))->value;
}

template <int SIZE> struct FlagsOf { using type = u8; };
template <> struct FlagsOf<2> { using type = u16; };
template <> struct FlagsOf<4> { using type = u32; };
template <> struct FlagsOf<8> { using type = u64; };

template <class T, bool WRITES>
INLINE T& in_variable(Thread& thread, const Region* regions, const Region& local, u64 address) {
    using Flags = typename FlagsOf<sizeof(T)>::type;
    u8 number = address >> VARIABLE_BITS;
    const Region& region = number == LOCAL_REGION ? local : regions[number];
    if (RARELY(!region.written)) fail(thread, OUT_OF_BOUNDS, address);
    u64 offset = offset_in<T, VARIABLE_BITS>(thread, region, address);
    Flags& written = ((Cell<Flags>*)(region.written + offset))->value;
    if (WRITES) written = Flags(-1);
    else if (RARELY(written != Flags(-1))) fail(thread, UNINITIALISED, address);
    return ((Cell<T>*)(region.data + offset))->value;
}

template <class T, bool WRITES>
static T& anywhere(Thread& thread, const Region* regions, const Region& local, u64 address) {
    if (address >> ARRAY_BITS) return in_array<T>(thread, regions, address);
    return in_variable<T, WRITES>(thread, regions, local, address);
}

template <class T>
INLINE T parameter(const u8* parameters, u64 offset) {
    return ((const Cell<T>*)(parameters + offset))->value;
}

// Integers ----------------------------------------------------------------------------------------

template <class T>
INLINE T shifted_left(T value, u32 by) { return by < 8 * sizeof(T) ? T(u64(value) << by) : 0; }

template <class T>
INLINE T shifted_right(T value, u32 by) { return by < 8 * sizeof(T) ? value >> by : value < 0 ? -1 : 0; }

template <class T>
INLINE T high_half(T a, T b) { return (unsigned __int128)a * (unsigned __int128)b >> 8 * sizeof(T); }

template <class T>
INLINE T quotient(Thread& thread, T a, T b) {
    if (RARELY(!b)) fail(thread, ZERO_DIVISOR);
    return b < 0 && b == T(-1) ? -a : a / b;  // the least integer over -1 would stop the process
}

template <class T>
INLINE T inserted(T field, T into, u32 place, u32 length) {
    T mask = shifted_left(T(shifted_left(T(1), u8(length)) - 1), u8(place));
    return (into & ~mask) | (shifted_left(field, u8(place)) & mask);
}

template <class T>
INLINE T extracted(T from, u32 place, u32 length) {
    u32 width = 8 * sizeof(T), end = u8(place) + u8(length) < width ? u8(place) + u8(length) : width;
    return u8(length) ? shifted_right(shifted_left(from, width - end), width - end + u8(place)) : 0;
}

template <class To, class From>
INLINE To saturated(From value) {
    constexpr To TOP_BIT = To(1ull << (8 * sizeof(To) - 1)), LEAST = TOP_BIT < 0 ? TOP_BIT : 0, MOST = ~LEAST;
    if (value != value) return sizeof(To) == 8 || sizeof(From) == 8 ? TOP_BIT : 0;
    return value <= From(LEAST) ? LEAST : value >= From(MOST) ? MOST : To(value);
}

// Real numbers ------------------------------------------------------------------------------------

#define FROM_LIBRARY(ours, theirs) \
    INLINE f32 ours(f32 x) { return __builtin_##theirs##f(x); } \
    INLINE f64 ours(f64 x) { return __builtin_##theirs(x); }
FROM_LIBRARY(magnitude, fabs)
FROM_LIBRARY(root, sqrt)
FROM_LIBRARY(rni, rint)
FROM_LIBRARY(rzi, trunc)
FROM_LIBRARY(rmi, floor)
FROM_LIBRARY(rpi, ceil)

INLINE f32 fused(f32 a, f32 b, f32 c) { return __builtin_fmaf(a, b, c); }
INLINE f64 fused(f64 a, f64 b, f64 c) { return __builtin_fma(a, b, c); }
INLINE f32 with_sign_of(f32 sign, f32 x) { return __builtin_copysignf(x, sign); }
INLINE f64 with_sign_of(f64 sign, f64 x) { return __builtin_copysign(x, sign); }

// Each prefers a number to NaN.
template <class T>
INLINE T lesser(T a, T b) { return (a < b) | (b != b) ? a : b; }

template <class T>
INLINE T greater(T a, T b) { return (a > b) | (b != b) ? a : b; }

INLINE f32 flushed(f32 x) { return RARELY(!(bits<u32>(x) & 0x7F800000)) ? x * 0 : x; }

INLINE f32 fused_down(f32 a, f32 b, f32 c) {
    f64 product = f64(a) * b, sum = product + c, part = sum - product;
    f64 lost = (product - (sum - part)) + (c - part);
    f32 nearest = sum;
    if (!(nearest > sum || (nearest == sum && lost < 0))) return nearest;
    return nearest ? bits<f32>(bits<u32>(nearest) + (nearest > 0 ? -1 : 1)) : -0x1p-149f;
}

// Too large, by as many units in the last place as PTX allows. Errors that all lean one way add up.
template <class T, int ULPS, class Exact>
INLINE T biased(Exact exact) {
    T nearest = exact;
    if (!__builtin_isnormal(nearest * 2) || !__builtin_isnormal(nearest)) return nearest;
    bool rounded_outwards = exact < 0 ? nearest < exact : nearest > exact;
    using Bits = typename FlagsOf<sizeof(T)>::type;
    return bits<T>(Bits(bits<Bits>(nearest) + ULPS - rounded_outwards));
}

// Some approximations of doubles read and write only the upper 32 bits.
INLINE f64 upper_half(f64 x) { return bits<f64>(bits<u64>(x) >> 32 << 32); }

// Warps -------------------------------------------------------------------------------------------

enum Shuffle { up, down, bfly, idx };

INLINE u32 shuffled(Thread& thread, Shuffle mode, u32 value, u32 by, u32 limits, u32 lanes, bool& in_range) {
    int lane = thread.tid % WARP, segment = limits >> 8 & 31, first = lane & segment;
    int limit = first | (limits & 31 & ~segment), step = by & 31;
    int source = mode == up ? lane - step : mode == down ? lane + step : mode == bfly ? lane ^ step : first | (step & ~segment);
    in_range = mode == up ? source >= limit : source <= limit;
    return thread.shuffle(value, in_range ? source : lane, lanes);
}
