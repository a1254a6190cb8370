"""A user's rules in CUDA C, for `rules.cuh`."""

from locust_bench.impls.emitting import IN_PYTHON, Program, indented

_SPELLING = IN_PYTHON | {
    "real": "real {0} = {1};",
    "condition": "bool {0} = {1};",
    "number": "real({0})",
    "not": "!{0}",
    "where": "{0} ? {1} : {2}",
    "abs": "fabs({0})",
    "cos_turns": "direction({0}).x",
    "sin_turns": "direction({0}).y",
    "nearest": "{0} - {1} * rint({0} * (1 / {1}))",
    "other": "old({0}, other)",
    "words": "Draws words{0}(run, agent.row, step, id, {0});",
    "draw": "words{0}.uniform({1})",
}
_TEMPLATE = """\
#include "common.cuh"
#include "geometry.cuh"
#include "neighbours.cuh"

struct Params {{
{constants}
}};

constexpr int REALS = {reals}, SUMS = {sums};
constexpr bool NEARBY = {nearby:d};

__device__ void add_pair(
    real* total, const real* me, Table<const real> old, int other, bool is_other,
    const Params& p) {{
{seen}
    if (!({counts})) return;
{pair}
}}

__device__ void store_next(
    Table<real> state, const real* me, const real* total, const Params& p, const Run& run,
    Agent agent, int step, int id) {{
{update}
}}

#include "rules.cuh"
"""


def source_of(program: Program) -> str:
    seen = list(filter(None, [program.seen]))
    sums = [f"total[{k}] += {x};" for k, x in enumerate(program.names(program.terms))]
    stores = [
        f"state({k}, agent.column) = {x};" for k, x in enumerate(program.names(program.results))
    ]
    return _TEMPLATE.format(
        constants=indented(f"real {name};" for name in program.constant_names),
        reals=program.rows,
        sums=len(sums),
        nearby=bool(seen),
        seen=indented(program.lines(seen, _SPELLING)),
        counts=" & ".join(["is_other", *program.names(seen)]),
        pair=indented([*program.lines(program.terms, _SPELLING, after=seen), *sums]),
        update=indented([*program.lines(program.results, _SPELLING), *stores]),
    ) + '#include "snapshot.cuh"\n' * (not seen)
