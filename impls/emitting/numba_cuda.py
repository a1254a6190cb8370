"""A user's rules as a module among the Numba CUDA kernels, for `rules.py` there."""

from locust_bench.impls.emitting import IN_PYTHON, Program, as_tuple, indented
from locust_bench.impls.emitting.sections import in_sections

_SPELLING = IN_PYTHON | {
    "number": "real({0})",
    "not": "not {0}",
    "where": "where({0}, {1}, {2})",
    "abs": "fabs({0})",
    "nearest": "{0} - {1} * rint({0} * (ONE / {1}))",
    "wrapped": "inside({0}, {1})",
    "other": "old[{0}, index(other)]",
    "words": "words{0} = tickets_of(run, agent.row, step, agent_id, {0})",
}
_TEMPLATE = """\
from math import exp, fabs, log, sqrt, tanh

from . import real
from .common import ONE, ZERO, helper, index, inlined, team_sum, tickets_of, uniform
from .geometry import direction, floor, fmod, inside, rint, rsqrt
from .rules import by_logarithm, kernels_around, multiplied, {loop}, take_snapshot, where
from .sections import cast, on_the_stack, stay_a_call

outlined = helper
{sections}

@helper
def own_fields(old, column):
    return {own}

@inlined
def add_pair(total, me, old, other, is_other, p):
{seen}
    if not ({counts}):
        return total
{pair}
    return {totals}

@helper
def added(a, b):
    return {added}

@helper
def over_the_team(team, total):
    return {team}

@inlined
def store_next(state, me, total, p, run, agent, step, agent_id):
{update}

total_of = {loop}(add_pair, {zeros}, added, over_the_team)
update_everyone, run_small = kernels_around(own_fields, total_of, store_next, {rows}, {in_teams})
"""


def source_of(program: Program) -> str:
    seen, sums = program.seen, range(len(program.terms))
    stores = {
        f"state[{k}, agent.column] = {name}": [program.results[k]]
        for k, name in enumerate(program.names(program.results))
    }
    if program.is_long:
        terms, kept = [f"terms[{k}]" for k in sums], program.names(program.terms)
        endings = {f"{terms[k]} = {kept[k]}": [program.terms[k]] for k in sums}
        of_pair = "terms, me, old, other, p"
        of_update = "state, me, total, p, run, agent, step, agent_id"
        sections = [
            f"terms_space = on_the_stack({len(sums) or 1})",
            in_sections(program, _SPELLING, endings, "pair", of_pair, "ZERO", "stay_a_call()"),
            in_sections(program, _SPELLING, stores, "update", of_update, "ZERO", "stay_a_call()"),
        ]
        pair, update = ["terms = terms_space(ZERO)", f"pair({of_pair})"], [f"update({of_update})"]
    else:
        terms, sections = program.names(program.terms), []
        pair = program.lines(program.terms, _SPELLING, after=seen)
        update = [*program.lines(program.results, _SPELLING), *stores]
    return _TEMPLATE.format(
        loop="over_those_nearby" if seen else "over_everyone" if sums else "over_nobody",
        sections="\n".join(sections),
        own=as_tuple(f"old[{row}, index(column)]" for row in range(program.rows)),
        seen=indented(program.lines(seen, _SPELLING)),
        counts=program.counts,
        pair=indented(pair),
        totals=as_tuple(f"total[{k}] + {x}" for k, x in enumerate(terms)),
        added=as_tuple(f"a[{k}] + b[{k}]" for k in sums),
        team=as_tuple(f"team_sum(team, total[{k}])" for k in sums),
        update=indented(update),
        zeros=as_tuple(["ZERO"] * len(sums)),
        rows=program.rows,
        in_teams=bool(sums and not seen),
    )
