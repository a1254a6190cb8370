"""Writing the kernel of a user's rules. `sums` has the loops that it is put into."""

import functools
import hashlib
import sys
from types import ModuleType
from typing import Any

from locust_bench.impls.emitting import IN_PYTHON, Program, as_tuple, indented, program_of
from locust_bench.impls.emitting.sections import in_sections
from locust_bench.impls.numba_cpu import sums
from locust_bench.rules.model import RulesModel

_SURELY_FINITE = 1e30
_SPELLING = IN_PYTHON | {
    "number": "cast({0}, like)",
    "not": "~{0}",
    "where": "where({0}, {1}, {2})",
    "abs": "absolute({0})",
    "nearest": "minimum_image({0}, {1}) if wraps else {0}",
    "other": "fetch(old, {0}, other)",
    "words": "words{0} = words(ids, moment, MOTION + {0})",
    "draw": "uniform(words{0}[{1}], like)",
}
_TEMPLATE = """
from locust_bench.impls.numba_cpu import sums
from locust_bench.impls.numba_cpu.compiling import called, inlined, outlined
from locust_bench.impls.numba_cpu.draws import MOTION, uniform, words
from locust_bench.impls.numba_cpu.vectors.exponentials import by_logarithm, exp, log, multiplied
from locust_bench.impls.numba_cpu.vectors.exponentials import rsqrt, tanh
from locust_bench.impls.numba_cpu.vectors.maths import add_where, direction, fmod
from locust_bench.impls.numba_cpu.vectors.maths import minimum_image, wrapped
from locust_bench.impls.numba_cpu.vectors.memory import load, on_the_stack, store
from locust_bench.impls.numba_cpu.vectors.simd import absolute, cast, floor, sqrt, where

own, fetch = sums.{loop}.own, sums.{loop}.fetch
{pieces}
step = sums.stepping(sums.{loop}.summing(own_fields, no_sums, add_pair, {sums}), update)
"""
_SHORT = """
@inlined
def own_fields(old, first):
    return {own}

@inlined
def no_sums(zero):
    return {zeros}

@inlined
def add_pair(total, me, old, other, is_other, wraps, p):
    like = me[0]
{pair}
    return {totals}

@inlined
def update(real, totals, first, size, ids, moment, p):
    me, total = {me}, {total}
    like = me[0]
{update}
"""
_LONG = """
direction, exp, log, tanh = map(called, (direction, exp, log, tanh))
by_logarithm, fmod, multiplied, words = map(called, (by_logarithm, fmod, multiplied, words))
no_sums = on_the_stack({sums})

@inlined
def own_fields(old, first):
    return own(old, 0, first), first
{pair}
    return total
{update}
"""


@functools.lru_cache(maxsize=64)
def made_for(model: RulesModel) -> Any:
    program = program_of(model.recording)
    loop = sums.Nobody if not program.terms else sums.Nearby if program.seen else sums.Everyone
    pieces = _in_sections(program) if program.is_long else _whole(program)
    source = _TEMPLATE.format(loop=loop.__name__, pieces=pieces, sums=len(program.terms))
    name = f"{__package__}.rules_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    if name not in sys.modules:  # where Numba's cache looks for it
        kernel = ModuleType(name)
        exec(compile(source, f"<{name}>", "exec"), vars(kernel))
        vars(kernel).update(sums.kernel_members(loop, len(program.terms)))
        sys.modules[name] = kernel
    return sys.modules[name]


def _whole(program: Program) -> str:
    seen, rows = program.seen, range(len(program.results))
    counts = f"counts = {program.counts}"
    totals = [
        f"add_where(counts, total[{k}], {name})"
        if term.operation in ("other", "me", "number") and abs(term.key) < _SURELY_FINITE
        else f"total[{k}] + where(counts, {name}, 0)"
        for k, (term, name) in enumerate(
            zip(program.terms, program.names(program.terms), strict=True)
        )
    ]
    stores = [
        f"store(real, {k}, first, {x}, size)" for k, x in enumerate(program.names(program.results))
    ]
    return _SHORT.format(
        own=as_tuple(f"own(old, {row}, first)" for row in rows),
        zeros=as_tuple(["zero"] * len(totals)),
        pair=indented([*program.lines([*seen, *program.terms], _SPELLING), counts]),
        totals=as_tuple(totals),
        me=as_tuple(f"load(real, {row}, first)" for row in rows),
        total=as_tuple(f"load(totals, {row}, first)" for row in range(len(totals))),
        update=indented([*program.lines(program.results, _SPELLING), *stores]),
    )


def _in_sections(program: Program) -> str:
    """Fields and sums stay in memory, since Numba is also slow to build a long tuple."""
    sums = {
        f"total[{k}] = total[{k}] + where({program.counts}, {name}, 0)": [
            *program.seen,
            program.terms[k],
        ]
        for k, name in enumerate(program.names(program.terms))
    }
    stores = {
        f"store(real, {k}, first, {name}, size)": [program.results[k]]
        for k, name in enumerate(program.names(program.results))
    }
    in_pair = _SPELLING | {"me": "own(old, {0}, me[1])"}
    in_update = _SPELLING | {"me": "load(real, {0}, first)", "total": "load(totals, {0}, first)"}
    pair = "add_pair", "total, me, old, other, is_other, wraps, p", "me[0]"
    update = "update", "real, totals, first, size, ids, moment, p", "load(real, 0, first)"
    return _LONG.format(
        sums=len(sums) or 1,
        pair=in_sections(program, in_pair, sums, *pair),
        update=in_sections(program, in_update, stores, *update),
    )
