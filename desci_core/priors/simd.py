"""Eight float32 lanes as a numba type, and raw pointers to load them from.

Only LLVM's generic vector operations are used, so the same source serves AVX2, AVX-512 and NEON. Nothing here
checks bounds: callers pad their arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8

_I32 = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="desci_float32x8")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_vector = _VectorType()
_pointer = types.CPointer(types.float32)


def _lowered(signature: Any, build: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, arguments: build(builder, *arguments)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _shuffle(builder: Any, a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_I32, LANES), list(lanes)))


def _lanes_at(builder: Any, pointer: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [offset]), _VECTOR.as_pointer())


@intrinsic
def address(_: Any, array: Any) -> Any:
    """A pointer to the first element of a contiguous float32 array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, arguments[0]).data

    return (_pointer(array), build) if array.dtype == types.float32 and array.layout == "C" else None


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    return _lowered(_vector(_pointer, types.intp), lambda b, p, i: b.load(_lanes_at(b, p, i), align=4))


@intrinsic
def store(_: Any, pointer: Any, offset: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _lanes_at(builder, *arguments[:2]), align=4)
        return context.get_dummy_value()

    return types.none(_pointer, types.intp, _vector), build


@intrinsic
def splat(_: Any, value: Any) -> Any:
    def build(builder: Any, scalar: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), scalar, _I32(0))
        return _shuffle(builder, first, first, [0] * LANES)

    return _lowered(_vector(types.float32), build)


@intrinsic
def subtract(_: Any, a: Any, b: Any) -> Any:
    return _lowered(_vector(_vector, _vector), ir.IRBuilder.fsub)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a · b + c`"""
    signature = _vector(_vector, _vector, _vector)
    return _lowered(signature, lambda builder, *abc: _call(builder, "llvm.fmuladd.v8f32", _VECTOR, *abc))


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def build(builder: Any, value: Any) -> Any:
        for half in (4, 2, 1):
            value = builder.fadd(value, _shuffle(builder, value, value, [i ^ half for i in range(LANES)]))
        return builder.extract_element(value, _I32(0))

    return _lowered(types.float32(_vector), build)
