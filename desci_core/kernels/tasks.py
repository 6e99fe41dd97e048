"""How threads share a kernel's tasks without the GIL: each calls `take_task` until it fails."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.extending import intrinsic

from desci_core.kernels.jit import inline, part
from desci_core.kernels.records import CURRENT, DONE, QUOTA, STRIP, TAKEN, UNFINISHED, WAITING, Queue

# How many tasks a thread looks at in vain before it gives up its core: some tens of microseconds.
_PATIENCE = 50_000


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@intrinsic
def _state(_: Any, states: Any, task: Any) -> Any:
    return types.int64(states, types.intp), lambda *call: call[1].load_atomic(_place(*call), "acquire", 8)


@intrinsic
def _changed(_: Any, states: Any, task: Any, old: Any, new: Any) -> Any:
    """Sets a state to `new` if it is `old`, in one step that no other thread can split."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _place(context, builder, signature, values)
        return builder.extract_value(builder.cmpxchg(place, *values[2:], "seq_cst"), 1)

    return types.boolean(states, types.intp, types.int64, types.int64), lower


@part
def take_task(queue: Queue) -> bool:
    """Marks this thread's last task as done, and takes the first that is ready."""
    states, after, own = queue
    if own[CURRENT] >= 0:
        _changed(states, own[CURRENT], TAKEN, DONE)
    own[CURRENT], task = -1, len(states)
    for _ in range(_PATIENCE):
        if task >= len(states):
            while own[UNFINISHED] < len(states) and _state(states, own[UNFINISHED]) == DONE:
                own[UNFINISHED] += 1
            if own[UNFINISHED] == len(states) or own[QUOTA] == 0:
                break
            task = own[UNFINISHED]
        ready, i = _state(states, task) == WAITING, 0
        while ready and i < after.shape[1]:
            ready, i = after[task, i] < 0 or _state(states, after[task, i]) == DONE, i + 1
        if ready and _changed(states, task, WAITING, TAKEN):
            own[CURRENT], own[QUOTA] = task, own[QUOTA] - 1
            break
        task += 1
    return own[CURRENT] >= 0


@inline
def strip(queue: Queue, rows: int) -> tuple[int, int, int]:
    """The current task's picture in a stack of pictures, and the start and end of its rows."""
    task, strips = queue.own[CURRENT], (rows + STRIP - 1) // STRIP
    top = task % strips * STRIP
    return task // strips, top, min(top + STRIP, rows)
