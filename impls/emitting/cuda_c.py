"""A user's rules in CUDA C, for `rules.cuh`."""

from locust_bench.impls.emitting import COSTLY, IN_PYTHON, Program, indented

_SPELLING = IN_PYTHON | {
    "real": "real {0} = {1};",
    "condition": "bool {0} = {1};",
    "number": "real({0})",
    "not": "!{0}",
    "where": "{0} ? {1} : {2}",
    "fmod": "exact_fmod({0}, {1})",
    "abs": "fabs({0})",
    "cos_turns": "direction({0}).x",
    "sin_turns": "direction({0}).y",
    "nearest": "{0} - {1} * rint({0} * (1 / {1}))",
    "other": "old({0}, other)",
    "words": "Draws words{0}(run, agent.row, step, id, {0});",
    "draw": "words{0}.uniform({1})",
}
_CALLED = """
__device__ __noinline__ Vec2 called_direction(real x) { return direction(x); }
__device__ __noinline__ real called_exp(real x) { return exp(x); }
__device__ __noinline__ real called_log(real x) { return log(x); }
__device__ __noinline__ real called_tanh(real x) { return tanh(x); }
__device__ __noinline__ real called_exact_fmod(real a, real b) { return exact_fmod(a, b); }
__device__ __noinline__ real called_multiplied(real a, real b) { return multiplied(a, b); }
__device__ __noinline__ real called_by_logarithm(real a, real b) { return by_logarithm(a, b); }
"""
_WITH_CALLS = _SPELLING | {name: f"called_{_SPELLING[name]}" for name in COSTLY}
_TEMPLATE = """\
#include "common.cuh"
#include "geometry.cuh"
#include "neighbours.cuh"
#include "powers.cuh"
{called}
struct Params {{
{constants}
}};

constexpr int REALS = {reals}, SUMS = {sums};
constexpr bool NEARBY = {nearby:d};

__device__ __forceinline__ void add_pair(
    real* total, const real* me, Table<const real> old, int other, bool is_other,
    const Params& p) {{
{seen}
    if (!({counts})) return;
{pair}
}}

__device__ __forceinline__ void store_next(
    Table<real> state, const real* me, const real* total, const Params& p, const Run& run,
    Agent agent, int step, int id) {{
{update}
}}

#include "rules.cuh"
"""


def source_of(program: Program) -> str:
    seen = program.seen
    sums = [f"total[{k}] += {x};" for k, x in enumerate(program.names(program.terms))]
    stores = [
        f"state({k}, agent.column) = {x};" for k, x in enumerate(program.names(program.results))
    ]
    spelling = _WITH_CALLS if program.is_long else _SPELLING
    return _TEMPLATE.format(
        called=_CALLED * program.is_long,
        constants=indented(f"real {name};" for name in program.constant_names),
        reals=program.rows,
        sums=len(sums),
        nearby=bool(seen),
        seen=indented(program.lines(seen, spelling)),
        counts=program.counts,
        pair=indented([*program.lines(program.terms, spelling, after=seen), *sums]),
        update=indented([*program.lines(program.results, spelling), *stores]),
    ) + '#include "snapshot.cuh"\n' * (not seen)
