"""Where a piece's LLVM code differs from what Numba would write."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, lowering


def declared(context: Any, module: Any, description: Any) -> Any:
    """Numba would pass every field of every array in a tuple as an argument of its own."""
    bare = context.call_conv.get_function_type(description.restype, ())
    arguments = [*bare.args, *map(context.get_value_type, description.argtypes)]
    signature = ir.FunctionType(bare.return_type, arguments)
    return cgutils.get_or_insert_function(module, signature, description.mangled_name)


class Lowering(lowering.Lower):
    def setup_function(self, description: Any) -> None:
        self.function = declared(self.context, self.module, description)
        self.function.attributes.add("alwaysinline" if description.inline else "noinline")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.call_helper = self.call_conv.init_call_helper(self.builder)

    def extract_function_arguments(self) -> None:
        self.fnargs = self.function.args[-len(self.fndesc.argtypes) :]

    def lower_expr(self, result: Any, expression: Any) -> Any:
        """Numba's `range` counts its turns besides, which is two more instructions in each."""
        kind = self.typeof(expression.value.name) if expression.op == "iternext" else None
        if not isinstance(kind, types.RangeIteratorType):
            return super().lower_expr(result, expression)
        context, builder = self.context, self.builder
        turns = context.make_helper(builder, kind, self.loadvar(expression.value.name))
        value, stop, step = builder.load(turns.iter), turns.stop, turns.step
        builder.store(builder.add(value, step, flags=["nsw"]), turns.iter)
        below, above = (builder.icmp_signed(each, value, stop) for each in "<>")
        pair = context.make_helper(builder, result)
        pair.first = value
        pair.second = builder.select(builder.icmp_signed(">", step, step.type(0)), below, above)
        return pair._getvalue()

    def post_block(self, block: Any) -> None:
        """Most of our loops are short, so a second one for a remainder is only a missed branch."""
        super().post_block(block)
        if any(any(self.blocks[x].find_exprs("iternext")) for x in block.terminator.get_targets()):
            hint = self.module.add_metadata(["llvm.loop.unroll.runtime.disable"])
            loop = ir.MDValue(self.module, [], name=str(len(self.module.metadata)))
            loop.operands = loop, hint
            self.builder.block.terminator.set_metadata("llvm.loop", loop)
