"""One long function in Python as many short ones, which hand values on through the stack."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from locust_bench.impls.emitting import Program, indented
from locust_bench.rules.recording import Node

T = TypeVar("T")
_LINES = 60
_SECTION = """
@outlined
def {name}_{number}(kept, {arguments}):
    like = {like}
    {opening}
{lines}
"""
_WHOLE = """
{name}_space = on_the_stack({kept})

@inlined
def {name}({arguments}):
    kept = {name}_space({like})
{calls}"""


def in_sections(
    program: Program,
    spelling: Mapping[str, str],
    endings: Mapping[str, Sequence[Node]],
    name: str,
    arguments: str,
    like: str,
    opening: str = "",
) -> str:
    """`endings` are the last statements, each with what it uses. `like` gives any real value."""
    slots: dict[Node, int] = {}

    def section(nodes: list[Node], used: Iterable[Node]) -> list[str]:
        earlier = [node for node in dict.fromkeys(used) if node not in nodes]
        kept = [node for node in earlier if not node.is_constant]
        return [
            f"{value} = kept[{slots.setdefault(node, len(slots))}]"
            + " != cast(0, like)" * node.is_condition
            for node, value in zip(kept, program.names(kept), strict=True)
        ] + program.lines_of([*(node for node in earlier if node.is_constant), *nodes], spelling)

    needed = program.needed(node for each in endings.values() for node in each)
    parts = _cut([node for node in needed if not node.is_constant])
    sections = [section(part, (x for node in part for x in node.arguments)) for part in parts]
    for last in _cut(list(endings)):
        sections.append(section([], (x for ending in last for x in endings[ending])) + last)
    for part, lines in zip(parts, sections, strict=False):
        for node, value in zip(part, program.names(part), strict=True):
            lines += [f"kept[{slots[node]}] = cast({value}, like)"] if node in slots else []

    names = {"name": name, "arguments": arguments, "like": like, "opening": opening}
    calls = indented(f"{name}_{number}(kept, {arguments})" for number in range(len(sections)))
    written = (
        _SECTION.format(number=k, lines=indented(x), **names) for k, x in enumerate(sections)
    )
    return "".join(written) + _WHOLE.format(kept=len(slots) or 1, calls=calls, **names)


def _cut(items: list[T]) -> list[list[T]]:
    return [items[first : first + _LINES] for first in range(0, len(items), _LINES)]
