"""The counts of `profile` as the terminal shows them."""

import itertools
from collections.abc import Sequence
from typing import Any

from locust_bench.formatting import count
from locust_bench.output.terminal import paragraph, table

_HEADERS = ["model", "N", "calls", "launch", "instr", "path", "regs", "spill", "occ"]
_LEGEND = """\
calls   Calls from Python for each step, over a call of 1,024 steps
launch  Kernel launches for each step, over the same call
instr   PTX instructions for each agent, in one step
path    The most instructions in a row, if all threads ran at once
regs    Registers for each thread, in the kernel that needs most
spill   Bytes that did not fit in registers
occ     Occupancy: the share of an A100's threads that the busiest kernel fits

These are counts from an emulator. They are not times, and no GPU took part."""


def profile_report(rows: Sequence[dict[str, Any]]) -> str:
    def subject(row: dict[str, Any]) -> str:
        return f"{row['backend']} (emulated) {row['dtype']}"

    sections = [
        f"{title}\n{table(map(_cells, group), _HEADERS, right=range(1, len(_HEADERS)))}"
        for title, group in itertools.groupby(sorted(rows, key=subject), subject)
    ]
    failures = (x for x in rows if not x["validated"])
    sections += [
        paragraph(f"{x['model']} on {subject(x)} at {x['n']:,} {x['reason']}", hang=2)
        for x in failures
    ]
    return "\n\n".join([*sections, _LEGEND])


def _cells(row: dict[str, Any]) -> list[str]:
    if not row["validated"]:
        return [row["model"], f"{row['n']:,}", "FAILED", *[""] * (len(_HEADERS) - 3)]
    names = ["n", "host_calls_per_step", "launches_per_step", "instructions_per_agent_step"]
    names += ["critical_path", "registers", "spill_bytes"]
    return [row["model"], *(count(row[name]) for name in names), f"{row['occupancy']:.0%}"]
