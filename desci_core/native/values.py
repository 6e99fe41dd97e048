"""The numbers, vectors and pointers that a kernel computes with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

LANES = 8
INT, INT32, REAL, FLAG = ir.IntType(64), ir.IntType(32), ir.FloatType(), ir.IntType(1)


class Tracing:
    """The function that is being written. The compiler lets one thread write at a time."""

    builder: Any = None


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, ir.VectorType) else kind


def _operator(whole: str, real: str = "", *, swapped: bool = False) -> Callable[[Value, Operand], Value]:
    def emit(self: Value, other: Operand) -> Value:
        a, b = alike(other, self) if swapped else alike(self, other)
        if _element(a.type) == REAL:
            # "contract" lets a product and a sum become one instruction.
            return Value(getattr(Tracing.builder, real)(a, b, flags=["contract"]))
        return Value(getattr(Tracing.builder, whole)(a, b))

    return emit


def _comparison(sign: str) -> Callable[[Value, Operand], Value]:
    def emit(self: Value, other: Operand) -> Value:
        a, b = alike(self, other)
        compare = Tracing.builder.fcmp_ordered if _element(a.type) == REAL else Tracing.builder.icmp_signed
        return Value(compare(sign, a, b))

    return emit


class Value:
    """An integer, a float32, a flag, or a vector of them. `//` and `%` are for what is not negative."""

    def __init__(self, code: Any) -> None:
        self._code = code

    @property
    def code(self) -> Any:
        return self._code

    __add__ = __radd__ = _operator("add", "fadd")
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __sub__, __rsub__ = _operator("sub", "fsub"), _operator("sub", "fsub", swapped=True)
    __truediv__, __rtruediv__ = _operator("", "fdiv"), _operator("", "fdiv", swapped=True)
    __floordiv__, __mod__ = _operator("udiv"), _operator("urem")
    __and__, __or__ = _operator("and_"), _operator("or_")
    __lshift__, __rshift__ = _operator("shl"), _operator("ashr")
    __lt__, __le__, __gt__, __ge__, equals = map(_comparison, ("<", "<=", ">", ">=", "=="))

    def __neg__(self) -> Value:
        return self * -1

    def __invert__(self) -> Value:
        return Value(Tracing.builder.not_(self.code))

    def __bool__(self) -> bool:
        raise TypeError("A kernel's values are not known while it is written. Use `when` or `choose`.")


Operand = Value | int | float


class Variable(Value):
    """A value that a loop or a branch may change. It is read where it is used; `now` reads it here."""

    def __init__(self, first: Operand) -> None:
        builder, code = Tracing.builder, code_of(first)
        with builder.goto_entry_block():
            self._cell = builder.alloca(code.type)
        self._kind = code.type
        builder.store(code, self._cell)

    @property
    def code(self) -> Any:
        return Tracing.builder.load(self._cell)

    def now(self) -> Value:
        return Value(self.code)

    def set(self, value: Operand) -> None:
        Tracing.builder.store(converted(value, self._kind), self._cell)

    def __iadd__(self, value: Operand) -> Variable:
        self.set(self + value)
        return self


def code_of(value: Operand) -> Any:
    if isinstance(value, Value):
        return value.code
    return REAL(value) if isinstance(value, float) else INT(int(value))


def converted(value: Operand, kind: Any) -> Any:
    """The code of `value` as `kind`. A number fills all lanes of a vector."""
    builder, code, element = Tracing.builder, code_of(value), _element(kind)
    if isinstance(kind, ir.VectorType) and not isinstance(code.type, ir.VectorType):
        first = builder.insert_element(kind(ir.Undefined), converted(value, element), INT32(0))
        return shuffled(first, first, [0] * kind.count)
    given = _element(code.type)
    if given == element:
        return code
    if given == REAL:
        return builder.fptosi(code, kind)
    if element == REAL:
        return (builder.uitofp if given == FLAG else builder.sitofp)(code, kind)
    if given.width > element.width:
        return builder.trunc(code, kind)
    return (builder.zext if given == FLAG else builder.sext)(code, kind)


def alike(*values: Operand) -> list[Any]:
    """The values' codes in one type: real if any is, and a vector if any is."""
    codes = [code_of(value) for value in values]
    vectors = [code.type for code in codes if isinstance(code.type, ir.VectorType)]
    if any(_element(code.type) == REAL for code in codes):
        kind = ir.VectorType(REAL, LANES) if vectors else REAL
    else:
        kind = vectors[0] if vectors else max((code.type for code in codes), key=lambda each: each.width)
    return [converted(Value(code), kind) for code in codes]


def shuffled(a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return Tracing.builder.shuffle_vector(a, b, ir.VectorType(INT32, len(lanes))(list(lanes)))


def intrinsic(name: str, result: Any, *arguments: Any) -> Any:
    module = Tracing.builder.module
    if name not in module.globals:
        ir.Function(module, ir.FunctionType(result, [argument.type for argument in arguments]), name)
    return Tracing.builder.call(module.globals[name], arguments)


@dataclass(frozen=True)
class Lanes:
    """An index that stands for eight neighbours. Those outside `inside` are read as 0 and not written."""

    start: Value | int
    inside: Value | None = None

    def __add__(self, offset: Value | int) -> Lanes:
        return Lanes(self.start + offset, self.inside)


class Pointer:
    def __init__(self, code: Any, element: Any) -> None:
        self.code, self._element = code, element

    def __add__(self, offset: Value | int) -> Pointer:
        return Pointer(Tracing.builder.gep(self.code, [code_of(offset)]), self._element)

    def unless(self, condition: Value, other: Pointer) -> Pointer:
        return Pointer(Tracing.builder.select(condition.code, other.code, self.code), self._element)

    def to_integers(self) -> Pointer:
        """The same memory as int32."""
        return Pointer(Tracing.builder.bitcast(self.code, INT32.as_pointer()), INT32)

    def _vector(self, lanes: Lanes, access: str) -> tuple[Any, Any, str]:
        kind = ir.VectorType(self._element, LANES)
        name = f"llvm.masked.{access}.v{LANES}{self._element.intrinsic_name}.p0"
        return kind, Tracing.builder.bitcast((self + lanes.start).code, kind.as_pointer()), name

    def __getitem__(self, index: Value | int | Lanes) -> Value:
        if not isinstance(index, Lanes):
            value = Value(Tracing.builder.load((self + index).code))
            return value if self._element == REAL else Value(converted(value, INT))
        kind, place, masked = self._vector(index, "load")
        if index.inside is None:
            return Value(Tracing.builder.load(place, align=4))
        return Value(intrinsic(masked, kind, place, INT32(4), index.inside.code, kind(None)))

    def __setitem__(self, index: Value | int | Lanes, value: Operand) -> None:
        if not isinstance(index, Lanes):
            Tracing.builder.store(converted(value, self._element), (self + index).code)
            return
        kind, place, masked = self._vector(index, "store")
        if index.inside is None:
            Tracing.builder.store(converted(value, kind), place, align=4)
        else:
            intrinsic(masked, ir.VoidType(), converted(value, kind), place, INT32(4), index.inside.code)


class Array(Pointer):
    """A NumPy array: a pointer to its first element, with its shape and its strides in elements."""

    def __init__(self, code: Any, element: Any, shape: list[Value], strides: list[Value]) -> None:
        super().__init__(code, element)
        self.shape, self.strides = shape, strides

    def at(self, *index: Value | int) -> Pointer:
        """Where the leading indices lead."""
        return self + sum(stride * i for stride, i in zip(self.strides, index, strict=False))
