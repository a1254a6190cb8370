"""Reading one kernel from PTX, the assembly language that NVIDIA's compilers write."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from locust_bench.impls.gpu.compiler import entry_name

_VARIABLE = r"\.{}\s(?:\s*\.align \d+)?\s*\.[a-z](\d+)[^,;)]*?\s([\w$]+)(?:\[(\d+)\])?\s*[,;)]"
_FUNCTION = re.compile(r"\.func\s*(\([^)]*\))?\s*([\w$]+)\s*(\([^)]*\))\s*\{(.*?)\n\}", re.DOTALL)
_TOKEN = re.compile(r"\s*(?:([{}])|([\w$]+):|([^;]+);)")
_INSTRUCTION = re.compile(r"(?:@(!?%\w+)\s+)?([a-z][\w.:]*)\s*(.*)", re.DOTALL)
_OPERAND = re.compile(r"\{[^}]*\}|[^,\s][^,]*")


class EmulationError(RuntimeError):
    """A kernel, or the host code, did something that a GPU would not forgive."""


class Instruction(NamedTuple):
    guard: str
    """The predicate that it runs under, if any."""
    opcode: str
    operands: list[str]


class Registers(NamedTuple):
    kind: str
    names: list[str]


class Label(NamedTuple):
    name: str


class Scope(NamedTuple):
    brace: str


class Argument(NamedTuple):
    """Room for one that a call passes or returns."""

    name: str
    size: int


Statement = Instruction | Registers | Label | Scope | Argument


@dataclass(frozen=True)
class Entry:
    """Its variables are given by name, with their sizes in bytes."""

    parameters: dict[str, int]
    shared: dict[str, int]
    local: dict[str, int]
    body: list[Statement]
    functions: dict[str, "Entry"] = field(default_factory=dict)
    """Those that it calls. The first parameter of one that returns a value is that value."""


def read_entry(ptx: str, kernel: str) -> Entry:
    text, name = re.sub(r"//.*", "", ptx), re.escape(entry_name(ptx, kernel))
    if not (found := re.search(rf"\.entry {name}(\(.*?\)).*?\n\{{(.*?)\n\}}", text, re.DOTALL)):
        raise EmulationError(f"there is no kernel {kernel}")
    head, body = found.groups()
    shared = {name: size for name, size in _variables("shared", text).items() if name in body}
    functions = {
        name: _entry(result + rest, shared, code)
        for result, name, rest, code in _FUNCTION.findall(text)
    }
    return replace(_entry(head, shared, body), functions=functions)


def _entry(head: str, shared: dict[str, int], body: str) -> Entry:
    return Entry(_variables("param", head), shared, _variables("local", body), [*_statements(body)])


def _variables(space: str, text: str) -> dict[str, int]:
    found = re.findall(_VARIABLE.format(space), text)
    return {name: int(bits) // 8 * int(count or 1) for bits, name, count in found}


def _statements(body: str) -> Iterator[Statement]:
    for brace, label, text in _TOKEN.findall(body):
        if brace or label:
            yield Scope(brace) if brace else Label(label)
        elif declared := re.fullmatch(r"\.reg\s+\.(\w+)\s+(.*)", text):
            yield Registers(declared[1], [*_register_names(declared[2])])
        elif text.startswith(".param"):
            yield from (Argument(*each) for each in _variables("param", f"{text};").items())
        elif parts := _INSTRUCTION.fullmatch(text):
            operands = [each.strip() for each in _OPERAND.findall(parts[3])]
            yield Instruction(parts[1] or "", parts[2], operands)
        elif not text.startswith((".shared", ".local", ".pragma")):
            raise EmulationError(f"the emulator does not know the PTX `{text.split()[0]}`")


def _register_names(declared: str) -> Iterator[str]:
    for name, count in re.findall(r"([%\w]+)(?:<(\d+)>)?", declared):
        yield from (f"{name}{number}" for number in range(int(count))) if count else [name]
