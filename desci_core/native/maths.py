"""Functions of a kernel's values. They take numbers and vectors alike unless they speak of lanes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeVar

from llvmlite import ir

from desci_core.native.values import (
    FLAG,
    INT,
    INT32,
    LANES,
    REAL,
    Operand,
    Tracing,
    Value,
    alike,
    code_of,
    converted,
    intrinsic,
    shuffled,
)

Whole = TypeVar("Whole", int, Value)

_REALS, _INTEGERS = ir.VectorType(REAL, LANES), ir.VectorType(INT32, LANES)
# Least-squares polynomials, highest power first: log₂(1 + x) and 2ˣ for x from 0 to 1, within 3e-5.
_LOG2 = (0.04392957, -0.18983641, 0.41156681, -0.70725636, 1.44159271, 0.00001435)
_EXP2 = (0.013684, 0.05171783, 0.24162116, 0.69296962, 1.00000359)


def padded(length: Whole) -> Whole:
    """The next multiple of the lanes."""
    return (length + LANES - 1) & -LANES


def splat(value: Operand) -> Value:
    """A vector with `value` in each lane."""
    return Value(converted(value, _REALS if code_of(value).type in (REAL, _REALS) else _INTEGERS))


def lane_numbers() -> Value:
    return Value(_INTEGERS(list(range(LANES))))


def real(value: Value) -> Value:
    return Value(alike(value, 0.0)[0])


def truncated(vector: Value) -> Value:
    return Value(converted(vector, _INTEGERS))


def choose(condition: Value, yes: Operand, no: Operand) -> Value:
    if isinstance(condition.code.type, ir.VectorType):
        yes = splat(yes)
    return Value(Tracing.builder.select(condition.code, *alike(yes, no)))


def least(first: Value, *others: Operand) -> Value:
    """Where `first` is NaN, the others count."""
    return reduce(lambda a, b: choose(a < b, a, b), others, first)


def greatest(first: Value, *others: Operand) -> Value:
    return reduce(lambda a, b: choose(a > b, a, b), others, first)


def size_of(value: Value) -> Value:
    return greatest(value, -value)


def root(number: Value) -> Value:
    return Value(intrinsic("llvm.sqrt.f32", REAL, number.code))


def bits_of(value: Value) -> Value:
    """Floats as the integers with the same bits. Positive floats sort as these do."""
    code = value.code
    if code.type == REAL:
        return Value(converted(Value(Tracing.builder.bitcast(code, INT32)), INT))
    return Value(Tracing.builder.bitcast(code, _INTEGERS))


def from_bits(bits: Value) -> Value:
    if bits.code.type == INT:
        return Value(Tracing.builder.bitcast(converted(bits, INT32), REAL))
    return Value(Tracing.builder.bitcast(bits.code, _REALS))


def power(vector: Value, exponent: Operand) -> Value:
    """Of positive lanes, to four digits. A call to the C library would take them one by one."""

    def polynomial(x: Value, factors: Sequence[float]) -> Value:
        return reduce(lambda so_far, factor: so_far * x + factor, factors[1:], splat(factors[0]))

    bits = bits_of(vector)
    mantissa = from_bits(bits & 0x7FFFFF | 127 << 23)
    biased = greatest((real((bits >> 23) - 127) + polynomial(mantissa - 1, _LOG2)) * exponent + 127, 0)
    whole = truncated(biased)
    return from_bits(whole << 23) * polynomial(biased - whole, _EXP2)


def first_lane(vector: Value) -> Value:
    return Value(Tracing.builder.extract_element(vector.code, INT32(0)))


def total(vector: Value, combine: Callable[[Value, Value], Value] = Value.__add__) -> Value:
    """The sum of the lanes, or what else `combine` makes of them."""
    for half in (4, 2, 1):
        code = vector.code
        vector = combine(Value(code), Value(shuffled(code, code, [lane ^ half for lane in range(LANES)])))
    return first_lane(vector)


def totals(vectors: Sequence[Value]) -> Value:
    """The lane sums of eight vectors, as one vector."""
    rounds = (
        ([0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]),
        ([0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]),
        ([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]),
    )
    for low, high in rounds:
        pairs = [(a.code, b.code) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
        vectors = [Value(shuffled(*pair, low)) + Value(shuffled(*pair, high)) for pair in pairs]
    return vectors[0]


def lane_bits(flags: Value) -> Value:
    """An integer with one bit for each lane of a comparison."""
    return Value(Tracing.builder.zext(Tracing.builder.bitcast(flags.code, ir.IntType(LANES)), INT))


def lowest_bit(bits: Value) -> Value:
    return Value(Tracing.builder.cttz(bits.code, FLAG(0)))


def squared_gaps(a: Value, b: Value) -> Value:
    """Each int32 lane holds two int16. The sum of their squared differences: three instructions on x86."""
    builder, halves = Tracing.builder, ir.VectorType(ir.IntType(16), 2 * LANES)
    gaps = builder.sub(builder.bitcast(a.code, halves), builder.bitcast(b.code, halves))
    wide = builder.sext(gaps, ir.VectorType(INT32, 2 * LANES))
    squares = builder.mul(wide, wide)
    even, odd = (Value(shuffled(squares, squares, range(first, 2 * LANES, 2))) for first in (0, 1))
    return even + odd
