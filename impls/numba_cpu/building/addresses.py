"""Tuples of tables that kernels take by address.

Numba passes a tuple by value, so a workspace would be some 150 numbers at every call. They make
compiling slow, and calls from Python too.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)


class ByAddress:
    """A record, or a named tuple of C-contiguous arrays, numbers and such tuples.

    Its fields read as before. They must not change, and a kernel may read them whenever it likes.
    """

    def __init__(self, fields: Any) -> None:
        self._fields, self._words = fields, np.fromiter(_words(fields), np.int64)
        self._address = self._words.ctypes.data

    @property
    def _numba_type_(self) -> Any:
        return _Address(numba.typeof(self._fields))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._fields, name)


def _words(value: Any) -> Iterator[int]:
    if isinstance(value, tuple | np.void):
        for field in value if isinstance(value, tuple) else value.item():
            yield from _words(field)
    elif isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        yield from (value.ctypes.data, *value.shape)
    else:
        yield int(np.float64(value).view(np.int64) if isinstance(value, float) else value)


def _length(kind: Any) -> int:
    """In words."""
    if isinstance(kind, types.BaseTuple):
        return sum(map(_length, kind))
    return 1 + kind.ndim if isinstance(kind, types.Array) else 1


class _Address(types.Type):
    def __init__(self, of: Any) -> None:
        self.of = of
        is_record = isinstance(of, types.Record)
        self.fields = dict(of.members if is_record else zip(of.fields, of.types, strict=True))
        starts = itertools.accumulate(map(_length, self.fields.values()), initial=0)
        self._starts = dict(zip(self.fields, starts, strict=False))
        super().__init__(f"address({of})")

    @property
    def key(self) -> Any:
        return self.of

    def field(self, name: str) -> tuple[Any, int]:
        """Its type, and its first word."""
        kind = self.fields[name]
        is_tuple = isinstance(kind, types.BaseNamedTuple)
        return _Address(kind) if is_tuple else kind, self._starts[name]


@register_model(_Address)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_Address)
def _unbox(_kind: _Address, value: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(value, "_address")
    address = c.builder.bitcast(c.pyapi.long_as_voidptr(number), _WORD.as_pointer())
    c.pyapi.decref(number)
    return NativeValue(address)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:
        return kind.field(name)[0] if name in kind.fields else None


@lower_getattr_generic(_Address)
def _field(context: Any, builder: Any, owner: _Address, address: Any, name: str) -> Any:
    kind, first = owner.field(name)

    def word(offset: int, of: Any = _WORD) -> Any:
        place = builder.gep(address, [_WORD(first + offset)], inbounds=True)
        value = builder.load(builder.bitcast(place, of.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, _Address):
        return builder.gep(address, [_WORD(first)], inbounds=True)
    if not isinstance(kind, types.Array):
        is_real = isinstance(kind, types.Float)
        value = word(0, ir.DoubleType() if is_real else _WORD)
        return context.cast(builder, value, types.float64 if is_real else types.int64, kind)
    array = context.make_array(kind)(context, builder)
    shape, strides = (
        [word(1 + axis) for axis in range(kind.ndim)],
        [_WORD(kind.dtype.bitwidth // 8)],
    )
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    shape, strides, size = *(cgutils.pack_array(builder, x) for x in (shape, strides)), strides[-1]
    populate_array(array, word(0, array.data.type), shape, strides, size, meminfo=None)
    return array._getvalue()
