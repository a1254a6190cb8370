"""Every small change of a few kinds that can be made to a model's reference file."""

import ast
import copy
import dataclasses
import functools
import inspect
import types
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from locust_bench.arrays import State
from locust_bench.extending.step_backend import Step
from locust_bench.impls.numpy_cpu import NumpyBackend
from locust_bench.models import MODELS
from locust_bench.streams import Draws

_OPERATORS: dict[type[ast.AST], list[type[ast.AST]]] = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Pow: [ast.Mult],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Lt: [ast.LtE, ast.Gt],
    ast.LtE: [ast.Lt, ast.GtE],
    ast.Gt: [ast.GtE, ast.Lt],
    ast.GtE: [ast.Gt, ast.LtE],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
}
_SAYING_NOTHING = ("pass", "if True:", "if False:")
_HEADER_ONLY = (ast.If, ast.For, ast.FunctionDef)


@dataclass(frozen=True)
class Mutant:
    model: str
    kind: str
    line: int
    now: str
    """The statement after the change. It says what it replaces, if that cannot be told from it."""
    source: str = ""
    frozen: str = ""
    """A parameter that is at its default wherever the step uses it."""

    def step(self) -> Step:
        module = types.ModuleType("mutant")
        exec(compile(self.source, f"<mutant of {self.model}>", "exec"), vars(module))
        if not self.frozen:
            return module.step

        def step(state: State, p: Any, draws: Draws) -> State:
            p = copy.copy(p)  # `replace` would refuse some combinations
            object.__setattr__(p, self.frozen, _defaults(self.model)[self.frozen])
            return module.step(state, p, draws)

        return step


def mutants_of(model: str) -> list[Mutant]:
    source = inspect.getsource(NumpyBackend().module(MODELS[model]))
    tree, found = ast.parse(source), dict[str, Mutant]()
    for statement in (node for node in ast.walk(tree) if isinstance(node, ast.stmt)):
        was = _shown(statement)
        for node in _own_nodes(statement):
            for kind, replacement in _changes(node, _defaults(model)):
                mutated, now = (_with(x, node, replacement) for x in (tree, statement))
                text, shown = ast.unparse(mutated), _shown(now)
                shown += f"  # was: {was}" * (shown in _SAYING_NOTHING)
                found.setdefault(text, Mutant(model, kind, statement.lineno, shown, text))
    found.pop(ast.unparse(tree), None)
    frozen = [
        Mutant(model, "frozen parameter", 0, f"{name} = {value!r} throughout", source, name)
        for name, value in _defaults(model).items()
    ]
    return frozen + sorted(found.values(), key=lambda mutant: mutant.line)


def _changes(node: Any, defaults: dict[str, Any]) -> Iterator[tuple[str, ast.AST]]:
    if isinstance(node, ast.BinOp | ast.AugAssign | ast.BoolOp):
        for other in _OPERATORS.get(type(node.op), []):
            yield "operator", _altered(node, op=other())
    if isinstance(node, ast.Compare):
        for other in _OPERATORS.get(type(node.ops[0]), []):
            yield "comparison", _altered(node, ops=[other(), *node.ops[1:]])
    if isinstance(node, ast.If | ast.IfExp):
        for value in (True, False):
            yield "comparison", _altered(node, test=ast.Constant(value))
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        number: Any = node.value
        for changed in (number + 1, number * 1.01 if number else -1):
            yield "constant", ast.Constant(changed)
    if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "p" and node.attr in defaults:
        yield "frozen parameter", ast.Constant(defaults[node.attr])
    for remainder in _remainders(node):
        yield "dropped term", remainder


def _remainders(node: ast.AST) -> list[Any]:
    """What is left of it when a term, a sign, a function or the whole statement is forgotten."""
    match node:
        case ast.BinOp():
            return [node.left, node.right]
        case ast.BoolOp():
            return node.values
        case ast.UnaryOp():
            return [node.operand]
        case ast.Call() if ast.unparse(node.func) == "np.where":
            return node.args[1:]
        case ast.Call(func=ast.Attribute(value=owner), args=[]):
            return [owner]
        case ast.Call():
            return node.args[:1]
        case ast.Assign() | ast.AugAssign():
            return [ast.Pass()]
    return []


def _own_nodes(statement: ast.stmt) -> Iterator[ast.AST]:
    """The statement and its expressions, without any statements inside it."""
    if not isinstance(statement, ast.FunctionDef):
        yield statement
        for child in ast.iter_child_nodes(statement):
            if isinstance(child, ast.expr):
                yield from ast.walk(child)


def _altered(node: ast.AST, **fields: Any) -> ast.AST:
    vars(altered := copy.copy(node)).update(fields)
    return altered


def _with(tree: ast.AST, old: ast.AST, new: ast.AST) -> ast.AST:
    return copy.deepcopy(tree, {id(old): new})


def _shown(statement: ast.AST) -> str:
    text = ast.unparse(statement)
    return text.splitlines()[0] if isinstance(statement, _HEADER_ONLY) else text


@functools.cache
def _defaults(model: str) -> dict[str, Any]:
    definition = MODELS[model]
    return dataclasses.asdict(definition.resolve(None, {}, definition.default_n))
