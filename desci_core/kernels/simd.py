"""Vectors of eight lanes, and blocks of eight such rows, for the loops that numba does not vectorise well.

They hold float32 or int32, and have `+ - * &`. A number counts for every lane, and a vector for every row.
Only LLVM's generic vectors are used, so one source serves x86 and ARM. Arrays are contiguous, and an index is
a tuple or a flat offset. With NUMBA_BOUNDSCHECK=1, loads and stores are checked too.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from desci_core.kernels.records import LANES

_I32, _I64, _F32 = ir.IntType(32), ir.IntType(64), ir.FloatType()


class Lanes(types.Type):
    def __init__(self, dtype: Any, rows: int = 1) -> None:
        self.dtype, self.rows = dtype, rows
        super().__init__(name=f"desci_{dtype}x{LANES}x{rows}")

    @property
    def row(self) -> Any:
        return ir.VectorType(_F32 if self.dtype == types.float32 else _I32, LANES)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.row, kind.rows))


def _shuffle(builder: Any, a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_I32, len(lanes))(list(lanes)))


def _rows(context: Any, builder: Any, value: Any, kind: Any, wanted: Lanes) -> list[Any]:
    """The rows of a number, a vector or a block, as `wanted`."""
    if isinstance(kind, Lanes):
        rows = cgutils.unpack_tuple(builder, value, kind.rows)
        rows = rows if kind.dtype == wanted.dtype else [builder.sitofp(row, wanted.row) for row in rows]
        return rows * (wanted.rows // kind.rows)
    number = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(wanted.row(ir.Undefined), number, _I32(0))
    return [_shuffle(builder, first, first, [0] * LANES)] * wanted.rows


def _common(kinds: Sequence[Any]) -> Lanes:
    real = any(isinstance(getattr(kind, "dtype", kind), types.Float) for kind in kinds)
    return Lanes(types.float32 if real else types.int32, max(getattr(kind, "rows", 1) for kind in kinds))


def _on_rows(result: Any, kinds: Sequence[Any], build: Callable[..., Any]) -> Any:
    """An intrinsic whose `build(builder, *operands)` takes lists of rows, and gives one, or a number."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        operands = (
            _rows(context, builder, *each, _common(kinds)) for each in zip(values, kinds, strict=True)
        )
        built = build(builder, *operands)
        return cgutils.pack_array(builder, built) if isinstance(built, list) else built

    return result(*kinds), lower


def _each_row(kinds: Sequence[Any], build: Callable[..., Any]) -> Any:
    return _on_rows(
        _common(kinds), kinds, lambda b, *rows: [build(b, *row) for row in zip(*rows, strict=True)]
    )


def _arithmetic(whole: str, real: str = "") -> Callable[..., Any]:
    def build(builder: Any, a: Any, b: Any) -> Any:
        # "contract" lets a product and a sum become one instruction.
        return (
            getattr(builder, real)(a, b, flags=["contract"])
            if a.type.element == _F32
            else getattr(builder, whole)(a, b)
        )

    return build


def _less(builder: Any, a: Any, b: Any, sign: str = "<") -> Any:
    return (builder.fcmp_ordered if a.type.element == _F32 else builder.icmp_signed)(sign, a, b)


def _least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_less(builder, a, b), a, b)


def _define(name: str, build: Callable[..., Any]) -> None:
    for sign in (getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")):
        type_callable(sign)(lambda _: lambda a, b: _common((a, b)) if Lanes in (type(a), type(b)) else None)
        for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(sign, *pair)(lambda *call: _each_row(call[2].args, build)[1](*call))


_add = _arithmetic("add", "fadd")
_define("add", _add)
_define("sub", _arithmetic("sub", "fsub"))
_define("mul", _arithmetic("mul", "fmul"))
_define("and", _arithmetic("and_"))


def _places(
    context: Any, builder: Any, signature: Any, values: Any, rows: int = 1, width: int = 1
) -> list[Any]:
    """The address of each row, from an array, an index and, for a block, the stride of its rows."""
    kinds, array = signature.args, context.make_array(signature.args[0])(context, builder, values[0])
    indices = [(values[1], kinds[1])]
    if isinstance(kinds[1], types.BaseTuple):
        indices = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
    offset, *others = (context.cast(builder, *index, types.intp) for index in indices)
    for length, index in zip(cgutils.unpack_tuple(builder, array.shape)[1:], others, strict=False):
        offset = builder.add(builder.mul(offset, length), index)
    stride = context.cast(builder, values[2], kinds[2], types.intp) if rows > 1 else _I64(0)
    offsets = [builder.add(offset, builder.mul(stride, _I64(row))) for row in range(rows)]
    for end in (offsets[0], builder.add(offsets[-1], _I64(width - 1))) if config.BOUNDSCHECK else ():
        cgutils.do_boundscheck(context, builder, end, array.nitems)
    # This emits nothing, but keeps LLVM from unrolling the loop. Ours are too short to gain from that.
    marker = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(ir.VoidType(), []), "llvm.sideeffect"
    )
    builder.call(marker, [], attrs=("convergent",))
    return [builder.gep(array.data, [each]) for each in offsets]


def _loading(kinds: Sequence[Any], rows: int, width: int = LANES) -> Any:
    result = Lanes(kinds[0].dtype, rows)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _places(context, builder, signature, values, rows, width)
        if width == 1:
            loaded = [_rows(context, builder, builder.load(at), result.dtype, result)[0] for at in places]
        else:
            loaded = [builder.load(builder.bitcast(at, result.row.as_pointer()), align=4) for at in places]
        return cgutils.pack_array(builder, loaded)

    return (result(*kinds), lower) if kinds[0].layout == "C" else None


def _storing(kinds: Sequence[Any], rows: int) -> Any:
    wanted = Lanes(kinds[0].dtype, rows)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _places(context, builder, signature, values, rows, LANES)
        for at, row in zip(places, _rows(context, builder, values[-1], kinds[-1], wanted), strict=True):
            builder.store(row, builder.bitcast(at, wanted.row.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.none(*kinds), lower) if kinds[0].layout == "C" else None


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, without the cost of allowing for a negative index."""
    return array.dtype(array, index), lambda *call: call[1].load(_places(*call)[0])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    return _loading((array, index), 1)


@intrinsic
def load_block(_: Any, array: Any, index: Any, stride: Any) -> Any:
    return _loading((array, index, stride), LANES)


@intrinsic
def load_column(_: Any, array: Any, index: Any, stride: Any) -> Any:
    """A block, each of whose rows is filled with one element."""
    return _loading((array, index, stride), LANES, width=1)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    return _storing((array, index, value), 1)


@intrinsic
def store_block(_: Any, array: Any, index: Any, stride: Any, value: Any) -> Any:
    return _storing((array, index, stride, value), LANES)


@intrinsic
def vector_of(_: Any, number: Any) -> Any:
    return _each_row((number,), lambda _, row: row)


@intrinsic
def block_of(_: Any, number: Any) -> Any:
    return _on_rows(Lanes(_common((number,)).dtype, LANES), (number,), lambda _, rows: rows * LANES)


@intrinsic
def least(_: Any, a: Any, b: Any) -> Any:
    return _each_row((a, b), _least)


@intrinsic
def squared_gaps(_: Any, a: Any, b: Any) -> Any:
    """Each int32 lane holds two int16. The sum of their squared differences: two instructions on x86."""

    def build(builder: Any, *rows: Any) -> Any:
        gaps = builder.sub(*(builder.bitcast(row, ir.VectorType(ir.IntType(16), 2 * LANES)) for row in rows))
        squares = builder.mul(wide := builder.sext(gaps, ir.VectorType(_I32, 2 * LANES)), wide)
        return builder.add(*(_shuffle(builder, squares, squares, range(k, 2 * LANES, 2)) for k in (0, 1)))

    return _each_row((a, b), build)


def _folded(block: Lanes, combine: Callable[..., Any]) -> Any:
    def build(builder: Any, rows: list[Any]) -> list[Any]:
        # Two short chains wait less than one long one.
        halves = (reduce(lambda a, b: combine(builder, a, b), half) for half in (rows[:4], rows[4:]))
        return [combine(builder, *halves)]

    return _on_rows(Lanes(block.dtype), (block,), build)


@intrinsic
def sum_of_rows(_: Any, block: Any) -> Any:
    return _folded(block, _add)


@intrinsic
def least_of_rows(_: Any, block: Any) -> Any:
    return _folded(block, _least)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def build(builder: Any, rows: list[Any]) -> Any:
        (row,) = rows
        for half in (4, 2, 1):
            row = _add(builder, row, _shuffle(builder, row, row, [lane ^ half for lane in range(LANES)]))
        return builder.extract_element(row, _I32(0))

    return _on_rows(vector.dtype, (vector,), build)


@intrinsic
def totals(_: Any, block: Any) -> Any:
    """The sum of each row's lanes, as one vector."""

    def build(builder: Any, rows: list[Any]) -> list[Any]:
        for low, gap in (
            ([0, 8, 1, 9, 4, 12, 5, 13], 2),
            ([0, 1, 8, 9, 4, 5, 12, 13], 2),
            ([0, 1, 2, 3, 8, 9, 10, 11], 4),
        ):
            halves = (low, [lane + gap for lane in low])
            pairs = zip(rows[::2], rows[1::2], strict=True)
            rows = [_add(builder, *(_shuffle(builder, *pair, half) for half in halves)) for pair in pairs]
        return rows

    return _on_rows(Lanes(block.dtype), (block,), build)


@intrinsic
def at_most(_: Any, values: Any, limit: Any) -> Any:
    """An integer with one bit for each lane, row after row, whose value is at most `limit`."""

    def build(builder: Any, rows: list[Any], limits: list[Any]) -> Any:
        flags = (builder.bitcast(_less(builder, row, limits[0], "<="), ir.IntType(LANES)) for row in rows)
        return reduce(
            builder.or_, (builder.shl(builder.zext(f, _I64), _I64(k * LANES)) for k, f in enumerate(flags))
        )

    return _on_rows(types.int64, (values, limit), build)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


@intrinsic
def bit_count(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])
