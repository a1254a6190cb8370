"""Writing the kernel of a user's rules. `sums` has the loops that it is put into."""

import functools
import hashlib
import sys
from types import ModuleType
from typing import Any

from locust_bench.impls.emitting import IN_PYTHON, Program, as_tuple, indented, program_of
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
from locust_bench.impls.numba_cpu.compiling import inlined
from locust_bench.impls.numba_cpu.draws import MOTION, uniform, words
from locust_bench.impls.numba_cpu.vectors.exponentials import exp, log, rsqrt, tanh
from locust_bench.impls.numba_cpu.vectors.maths import add_where, direction, minimum_image, wrapped
from locust_bench.impls.numba_cpu.vectors.memory import load, store
from locust_bench.impls.numba_cpu.vectors.simd import absolute, cast, floor, sqrt, where

own, fetch = sums.{loop}.own, sums.{loop}.fetch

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

step = sums.stepping(sums.{loop}.summing(own_fields, no_sums, add_pair), update)
"""


@functools.lru_cache(maxsize=64)
def made_for(model: RulesModel) -> Any:
    program = program_of(model.recording)
    loop = sums.Nobody if not program.terms else sums.Nearby if program.seen else sums.Everyone
    source = _source(program, loop.__name__)
    name = f"{__package__}.rules_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    if name not in sys.modules:  # where Numba's cache looks for it
        kernel = ModuleType(name)
        exec(compile(source, f"<{name}>", "exec"), vars(kernel))
        vars(kernel).update(sums.kernel_members(loop, len(program.terms)))
        sys.modules[name] = kernel
    return sys.modules[name]


def _source(program: Program, loop: str) -> str:
    seen, rows = list(filter(None, [program.seen])), range(len(program.results))
    counts = f"counts = {' & '.join(['is_other', *program.names(seen)])}"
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
    return _TEMPLATE.format(
        loop=loop,
        own=as_tuple(f"own(old, {row}, first)" for row in rows),
        zeros=as_tuple(["zero"] * len(totals)),
        pair=indented([*program.lines([*seen, *program.terms], _SPELLING), counts]),
        totals=as_tuple(totals),
        me=as_tuple(f"load(real, {row}, first)" for row in rows),
        total=as_tuple(f"load(totals, {row}, first)" for row in range(len(totals))),
        update=indented([*program.lines(program.results, _SPELLING), *stores]),
    )
