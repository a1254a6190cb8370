"""A kernel's PTX as a C++ function that is one thread, with a line for each instruction."""

import itertools
import re
from collections import ChainMap
from collections.abc import Iterable, Iterator

from locust_bench.impls.gpu.emulator.instructions import Formula, c_type, formula_of
from locust_bench.impls.gpu.emulator.ptx import (
    Argument,
    EmulationError,
    Entry,
    Instruction,
    Label,
    Registers,
    Scope,
)

ARRAY_BITS, VARIABLE_BITS, LOCAL_REGION = 40, 20, 1
PARAMETER_ALIGNMENT = 16
_MOST_LOCAL_BYTES = 1 << 16
_SPECIAL = {
    **{f"%{name}.x": f"thread.{name}" for name in ("tid", "ntid", "ctaid", "nctaid")},
    "%laneid": "(thread.tid % WARP)",
}
_ATOMICS = {"add": "{0} + {1}", "or": "{0} | {1}", "exch": "{1}"}
_ORDERED = {"volatile", "relaxed", "acquire", "release"}
"""An access with one of these may be how one thread tells another that it has finished."""
_OF_AN_ACCESS = _ORDERED | {"param", "global", "shared", "local", "nc", "gpu", "cta", "v2", "v4"}
_MAY_WAIT = ("bra", "call", "ret", "exit", "bar", "shfl", "atom", "red")
_POLL, _PUBLISH = "thread.poll(address);", "thread.publish(address);"
_PROLOGUE = """\
extern "C" void kernel(Thread& thread) {{
const Region* const regions = thread.regions;
const u8* const parameters = thread.parameters;
alignas(16) u8 local_data[{local_bytes} + 1], local_written[{local_bytes} + 1] = {{}};
const Region local{{local_data, {local_bytes}, local_written}};
u64 count = 0;
bool in_range;"""
_FUNCTION = """\
__attribute__((noinline)) static void {name}(
    Thread& thread, const Region* regions, const Region& local, u64& count{parameters})"""


def parameter_offsets(entry: Entry) -> list[int]:
    """Where each parameter starts, and then where the last ends."""
    padded = (size + -size % PARAMETER_ALIGNMENT for size in entry.parameters.values())
    return list(itertools.accumulate(padded, initial=0))


def translated(entry: Entry) -> str:
    if len(entry.local) > 1 or (local_bytes := sum(entry.local.values())) > _MOST_LOCAL_BYTES:
        raise EmulationError("the kernel has more local memory than the emulator can hold")
    heads = {
        name: _FUNCTION.format(
            name=_name(name), parameters="".join(f", u8* {_name(x)}" for x in each.parameters)
        )
        for name, each in entry.functions.items()
    }
    lines = [f"{head};" for head in heads.values()]
    for name, function in entry.functions.items():
        if function.local:
            raise EmulationError(f"the emulator has no local memory for the function {name}")
        lines += [heads[name], "{", *_Translator(function, function.parameters).lines(), "}"]
    lines += [_PROLOGUE.format(local_bytes=local_bytes), *_Translator(entry).lines(), "}"]
    return "\n".join(lines)


class _Translator:
    def __init__(self, entry: Entry, arguments: Iterable[str] = ()) -> None:
        self._body, self._arguments = entry.body, set(arguments)
        self._registers = ChainMap[str, str]()
        self._labels_passed: set[str] = set()
        self._sites = itertools.count()
        regions = dict.fromkeys(entry.local, LOCAL_REGION)
        regions |= {name: number for number, name in enumerate(entry.shared, LOCAL_REGION + 1)}
        self._addresses = {name: number << VARIABLE_BITS for name, number in regions.items()}
        self._addresses |= zip(entry.parameters, parameter_offsets(entry), strict=False)
        instructions = [each for each in entry.body if isinstance(each, Instruction)]
        self._used = {x for each in instructions for x in re.findall(r"[%\w]+", repr(each))}
        # A register that only flushing instructions write need not be flushed when it is read.
        writers = (each for each in instructions if each.operands and ".ftz" not in each.opcode)
        self._unflushed = {x for each in writers for x in re.findall(r"%\w+", each.operands[0])}

    def lines(self) -> Iterator[str]:
        uncounted = 0
        for statement in self._body:
            uncounted += isinstance(statement, Instruction)
            if uncounted and (isinstance(statement, Label) or _needs_the_count(statement)):
                yield f"count += {uncounted};"
                uncounted = 0
            match statement:
                case Scope("{"):
                    self._registers = self._registers.new_child()
                    yield "{"
                case Scope("}"):
                    self._registers = self._registers.parents
                    yield "}"
                case Registers(kind, names):
                    self._registers.update(dict.fromkeys(names, c_type(kind)))
                    yield from (f"{c_type(kind)} {_name(x)};" for x in names if x in self._used)
                case Argument(name, size):
                    self._arguments.add(name)
                    yield f"alignas(16) u8 {_name(name)}[{size}];"
                case Label(name):
                    self._labels_passed.add(name)
                    yield f"{_name(name)}:;"
                case Instruction(guard, _, _):
                    code = self._code(statement)
                    yield f"if ({self._read(guard, 'bool')}) {{ {code} }}" if guard else code

    def _code(self, instruction: Instruction) -> str:
        _, opcode, operands = instruction
        counted, words = "thread.instructions = count;", opcode.replace("barrier", "bar").split(".")
        match words:
            case ["bra"] | ["bra", "uni"]:
                loop = "if (RARELY(count > MOST_INSTRUCTIONS)) fail(thread, ENDLESS);"
                return f"{loop * (operands[0] in self._labels_passed)} goto {_name(operands[0])};"
            case ["ret" | "exit"]:
                return f"{counted} return;"
            case ["call"] | ["call", "uni"]:
                names = re.findall(r"[\w$]+", " ".join(operands))
                function = names.pop(operands[0].startswith("("))
                passed = "".join(f", {_name(each)}" for each in names)
                return f"{_name(function)}(thread, regions, local, count{passed});"
            case ["trap"]:
                return "fail(thread, TRAP);"
            case ["membar" | "fence" | "nanosleep", *_]:  # here a write is seen at once
                return ""
            case ["bar", "sync"] if operands == ["0"]:
                return f"{counted} thread.barrier({next(self._sites)}, false);"
            case ["bar", "red", "or", "pred"] if len(operands) == 3:
                votes = f"thread.barrier({next(self._sites)}, {self._read(operands[2], 'bool')})"
                return counted + self._write(operands[0], votes, "bool")
            case ["bar", "warp", "sync"]:
                lanes = self._read(operands[0], "u32")
                return f"{counted} thread.shuffle(0, thread.tid % WARP, {lanes});"
            case ["shfl", "sync", mode, "b32"]:
                return counted + self._shuffle(mode, operands)
            case ["ld" | "st", *modifiers, _] if _OF_AN_ACCESS.issuperset(modifiers):
                return counted * _needs_the_count(instruction) + self._access(words, operands)
            case ["atom" | "red", *how, op, _] if op in _ATOMICS and _OF_AN_ACCESS.issuperset(how):
                return counted + self._atomic(words, operands)
            case ["mov", "b64"] if "{" in "".join(operands):
                return self._repack(*operands)
        if formula := formula_of(opcode):
            return self._arithmetic(formula, "ftz" in words, operands)
        raise EmulationError(f"the emulator does not know the PTX instruction `{opcode}`")

    def _arithmetic(self, formula: Formula, flushes: bool, operands: list[str]) -> str:
        kinds = itertools.chain(formula.operands, itertools.repeat(formula.operands[-1]))
        values = []
        for operand, kind in zip(operands[1:], kinds, strict=False):
            flush = flushes and kind == "f32" and operand in self._unflushed
            values.append(f"{'flushed' * flush}({self._read(operand, kind)})")
        value = f"{formula.result}({formula.text.format(*values)})"
        flush = flushes and formula.result == "f32"
        return self._write(operands[0], f"flushed({value})" if flush else value, formula.result)

    def _access(self, words: list[str], operands: list[str]) -> str:
        loads, kind = words[0] == "ld", c_type(words[-1])
        registers, where = operands if loads else reversed(operands)
        ordered = not _ORDERED.isdisjoint(words)
        base, _, offset = where.strip("[]").partition("+")
        is_argument = base in self._arguments
        address = offset or 0 if is_argument else self._address(where)
        code = [f"u64 address = {address};", _POLL * (ordered and loads)]
        for number, each in enumerate(_members(registers)):
            cell = _cell(words, kind, f"address + {number} * sizeof({kind})", writes=not loads)
            cell = f"(({kind}*)({_name(base)} + address))[{number}]" if is_argument else cell
            if loads:
                code.append(self._write(each, cell, kind))
            else:
                code.append(f"{cell} = {self._read(each, kind)};")
        return f"{{ {' '.join(code)} {_PUBLISH * (ordered and not loads)} }}"

    def _atomic(self, words: list[str], operands: list[str]) -> str:
        *result, where, operand = operands
        operation, kind = words[-2], c_type(words[-1])
        new = _ATOMICS[operation].format("old", self._read(operand, kind))
        code = [
            f"u64 address = {self._address(where)};",
            _POLL * (operand == "0" and operation != "exch"),
            f"{kind}& cell = {_cell(words, kind, 'address', writes=False)}; {kind} old = cell;",
            f"cell = {new};",
            _PUBLISH * (operation == "exch"),
            *(self._write(each, "old", kind) for each in result),
        ]
        return f"{{ {' '.join(code)} }}"

    def _shuffle(self, mode: str, operands: list[str]) -> str:
        result, _, predicate = operands[0].partition("|")
        arguments = ", ".join(self._read(each, "u32") for each in operands[1:])
        code = self._write(result, f"shuffled(thread, {mode}, {arguments}, in_range)", "u32")
        return code + (self._write(predicate, "in_range", "bool") if predicate else "")

    def _repack(self, result: str, source: str) -> str:
        if len(halves := _members(result if "{" in result else source)) != 2:
            raise EmulationError("the emulator can only split a register in two")
        if "{" in source:
            low, high = (self._read(each, "u32") for each in halves)
            return self._write(result, f"({low} | u64({high}) << 32)", "u64")
        whole = self._read(source, "u64")
        parts = zip(halves, (f"u32({whole})", f"u32({whole} >> 32)"), strict=True)
        return "".join(self._write(name, part, "u32") for name, part in parts)

    def _address(self, operand: str) -> str:
        base, _, offset = operand.strip("[]").partition("+")
        kind = self._registers.get(base, "u64")
        return f"{kind}({self._read(base, kind)} + {offset or 0})"

    def _read(self, operand: str, kind: str) -> str:
        if operand.startswith("!"):
            return f"!{self._read(operand[1:], kind)}"
        if operand in self._registers:
            return _converted(_name(operand), self._registers[operand], kind)
        if real := re.fullmatch(r"0([fd])([0-9A-F]+)", operand):
            return _converted(f"0x{real[2]}{'u' if real[1] == 'f' else 'ull'}", "u", kind)
        if re.fullmatch(r"-?(0x)?[0-9a-fA-F]+U?", operand):
            return f"{kind}({operand.rstrip('U')}ull)"
        if operand in self._addresses or operand in _SPECIAL:
            return f"{kind}({self._addresses.get(operand, _SPECIAL.get(operand))})"
        raise EmulationError(f"the emulator does not know the PTX operand `{operand}`")

    def _write(self, register: str, value: str, kind: str) -> str:
        if register == "_":
            return f"(void){value};"
        return f"{_name(register)} = {_converted(value, kind, self._registers[register])};"


def _needs_the_count(statement: object) -> bool:
    """The count is brought up to date only where a thread may branch or wait."""
    if not isinstance(statement, Instruction):
        return False
    opcode = statement.opcode
    return opcode.startswith(_MAY_WAIT) or not _ORDERED.isdisjoint(opcode.split("."))


def _cell(words: list[str], kind: str, address: str, writes: bool) -> str:
    if "param" in words:
        return f"parameter<{kind}>(parameters, {address})"
    if "global" in words:
        return f"in_array<{kind}>(thread, regions, {address})"
    finder = "in_variable" if {"shared", "local"}.intersection(words) else "anywhere"
    return f"{finder}<{kind}, {int(writes)}>(thread, regions, local, {address})"


def _converted(value: str, source: str, to: str) -> str:
    """Between an integer and a real, the bits stay. Between integers, the value does."""
    if source == to:
        return value
    return f"bits<{to}>({value})" if "f" in (source[0], to[0]) else f"{to}({value})"


def _members(operand: str) -> list[str]:
    return [each.strip() for each in operand.strip("{}").split(",")]


def _name(name: str) -> str:
    return "_" + re.sub(r"\W", "", name)
