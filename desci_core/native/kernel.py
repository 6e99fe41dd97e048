"""A kernel does one task of many. Threads share the tasks out in machine code, without the GIL."""

from __future__ import annotations

import ctypes
import inspect
import struct
from collections.abc import Callable, Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from desci_core.native.compiler import address_of
from desci_core.native.control import repeat, span, when
from desci_core.native.maths import choose
from desci_core.native.values import INT, INT32, REAL, Array, Pointer, Tracing, Value, Variable

_ELEMENTS = {np.dtype(np.float32): REAL, np.dtype(np.int32): INT32, np.dtype(np.int64): INT}
_KNOWN, _WHOLE = (type(None), bool, range), (int, np.integer)
_DOUBLE, _BITS = struct.Struct("d"), struct.Struct("q")
_SERVE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, ctypes.c_void_p, ctypes.c_int64)
_WAITING, _TAKEN, _DONE = range(3)
# How many tasks a thread looks at in vain before it gives up its core: some tens of microseconds.
_PATIENCE = 50_000
_CACHE_LINE = 64


class Outcome(IntEnum):
    """Why a thread came back from a job."""

    FINISHED = 0
    HANDED_OUT = 1
    """Other threads are still at the last tasks."""
    BLOCKED = 2
    """The tasks that are left must wait for those of other threads."""
    PAUSED = 3
    """It has done its quota."""


class Kernel:
    """Decorates `function(task, scratch, *arguments)`.

    Arguments may be arrays of float32, int32 or int64, numbers, and named tuples of these. A bool, a range
    or None is known while the kernel is written, so each of its values has machine code of its own.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._variants: dict[tuple[object, ...], Any] = {}

    def __call__(
        self, tasks: int, *arguments: object, scratch: int = 0, after: NDArray[np.int32] | None = None
    ) -> Job:
        """`scratch` counts the floats that a task may work in; they hold rubbish at first.

        Row i of `after` lists the earlier tasks that must be done before task i, padded with −1.
        """
        after = np.empty((tasks, 0), np.int32) if after is None else after
        everything = (np.zeros(tasks, np.int64), after, *arguments)
        words: list[int] = []
        variant = _pack(everything, words)
        if (code := self._variants.get(variant)) is None:
            name = f"{self._function.__module__}.{self._function.__name__}"
            folder = Path(inspect.unwrap(self._function).__code__.co_filename).parent
            address = address_of(
                name, repr(variant), folder, lambda module: self._write(module, name, everything)
            )
            code = self._variants[variant] = _SERVE(address)
        packed = struct.pack(f"{len(words)}q", *words)
        return Job(self._function.__name__, tasks, after.size > 0, code, packed, scratch, everything)

    def _write(self, module: ir.Module, name: str, examples: tuple[object, ...]) -> None:
        function = ir.Function(module, ir.FunctionType(INT, [INT.as_pointer(), INT, INT]), name)
        # Loops must not become calls to the C library. llvmlite does not know that attribute.
        set.update(function.attributes, ("nounwind", '"no-builtins"'))
        Tracing.builder = builder = ir.IRBuilder(function.append_basic_block())
        builder.branch(body := function.append_basic_block())
        builder.position_at_end(body)
        packed, memory, quota = Pointer(function.args[0], INT), *map(Value, function.args[1:])
        states, after, *arguments = _unpacked(examples, (packed[i] for i in range(1 << 16)))
        scratch = Pointer(
            builder.inttoptr(((memory + _CACHE_LINE - 1) & -_CACHE_LINE).code, REAL.as_pointer()), REAL
        )
        outcome = _serve(states, after, quota, lambda task: self._function(task, scratch, *arguments))
        builder.ret(outcome.code)


class Job(NamedTuple):
    """A kernel's tasks on some arguments. Any number of threads may `serve` it at once."""

    name: str
    tasks: int
    ordered: bool
    code: Any
    packed: bytes
    scratch: int
    arguments: object
    """Keeps alive the arrays that `packed` points to."""

    def serve(self, quota: int) -> tuple[Outcome, int]:
        """Do at most `quota` tasks, and tell how many were done."""
        scratch = np.empty(self.scratch + _CACHE_LINE, np.float32)
        served, outcome = divmod(self.code(self.packed, scratch.ctypes.data, quota), len(Outcome))
        return Outcome(outcome), served

    def run(self) -> None:
        """Do all tasks in this thread."""
        self.serve(self.tasks)


def _pack(values: tuple[Any, ...], words: list[int]) -> tuple[object, ...]:
    """Append `values` to `words`, and return what the machine code depends on."""
    variant: list[object] = []
    for value in values:
        if isinstance(value, np.ndarray):
            words += (value.ctypes.data, *value.shape, *value.strides)
            variant += (value.dtype, value.ndim)
        elif isinstance(value, _KNOWN):
            variant.append(value)
        elif isinstance(value, _WHOLE):
            words.append(int(value))
            variant.append(int)
        elif isinstance(value, tuple):
            variant.append(_pack(value, words))
        else:
            words += _BITS.unpack(_DOUBLE.pack(value))
            variant.append(float)
    return tuple(variant)


def _unpacked(example: Any, words: Iterator[Value]) -> Any:
    """The stand-in for what `_pack` makes of `example`."""
    if isinstance(example, _KNOWN):
        return example
    if isinstance(example, np.ndarray):
        element = _ELEMENTS[example.dtype]
        first = Tracing.builder.inttoptr(next(words).code, element.as_pointer())
        shape, strides = ([next(words) for _ in example.shape] for _ in range(2))
        return Array(
            first, element, shape, [stride >> example.itemsize.bit_length() - 1 for stride in strides]
        )
    if isinstance(example, tuple):
        return getattr(example, "_make", tuple)([_unpacked(item, words) for item in example])
    if isinstance(example, _WHOLE):
        return next(words)
    return Value(Tracing.builder.fptrunc(Tracing.builder.bitcast(next(words).code, ir.DoubleType()), REAL))


def _serve(states: Array, after: Array, quota: Value, work: Callable[[Value], None]) -> Value:
    """Take the first task that is ready, again and again."""
    builder, count = Tracing.builder, states.shape[0]

    def state(task: Value) -> Value:
        return Value(builder.load_atomic((states + task).code, "acquire", 8))

    unfinished, served, in_vain, outcome = Variable(0), Variable(0), Variable(0), Variable(0)
    with repeat() as serving:
        with repeat() as skipping:
            outcome.set(Outcome.FINISHED)
            serving.leave_if(unfinished >= count)
            skipping.leave_if(state(unfinished) < _DONE)
            unfinished += 1
        serving.leave_if(served >= quota)
        task = Variable(unfinished)
        outcome.set(Outcome.HANDED_OUT)
        with repeat() as looking:
            looking.leave_if(task >= count)
            with when(state(task).equals(_WAITING)):
                outcome.set(Outcome.BLOCKED)
                missing = Variable(0)
                for i in span(0, after.shape[1]):
                    with when((earlier := after.at(task)[i]) >= 0):
                        missing += state(earlier) < _DONE
                    in_vain += 1
                with when(missing.equals(0)):
                    swap = builder.cmpxchg((states + task).code, INT(_WAITING), INT(_TAKEN), "acquire")
                    looking.leave_if(Value(builder.extract_value(swap, 1)))
            task += 1
            in_vain += 1
        with when(task < count):
            work(task.now())
            builder.store_atomic(INT(_DONE), (states + task).code, "release", 8)
            served += 1
            in_vain.set(0)
        serving.leave_if(in_vain > _PATIENCE)
    return served * len(Outcome) + choose((served >= quota) & (unfinished < count), Outcome.PAUSED, outcome)
