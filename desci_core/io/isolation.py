"""Readers with native code run in a child process, so that a damaged file can crash or hang only that.

Requests and replies are lines of JSON, and an array follows its line as raw bytes. A module that is read this
way has `describe(path) -> Description` and `fetch(path, key, axis, start, stop) -> array`.
"""

from __future__ import annotations

import atexit
import importlib
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import IO, Any, NotRequired, TypedDict, cast

import numpy as np

from desci_core.errors import InputError
from desci_core.io.blocks import block_array
from desci_core.io.errors import damaged, reading
from desci_core.io.stored import Contents, StoredArray, stacked

PATIENCE = 30.0
"""Seconds for any request, besides one for each megabyte of the file."""
_START = "import sys; sys.path[:] = sys.argv[1:]; from desci_core.io.isolation import serve; serve()"
_MOST_IDLE = 2
# After a damaged file, these libraries may be in no state to read another.
_STATEFUL = ("hdf5", "video")


class ArrayEntry(TypedDict):
    name: str
    shape: list[int]
    dtype: str
    axes: NotRequired[str | None]
    key: NotRequired[Any]
    """What `fetch` needs to find it."""
    offset: NotRequired[int]
    """Where it starts, if it is one plain run of bytes."""
    cell: NotRequired[str]
    """The cell array that it lies in, if each cell of that holds one array."""


class Description(TypedDict):
    format: str
    arrays: list[ArrayEntry]
    facts: NotRequired[dict[str, str | list[float]]]
    skipped: NotRequired[list[str]]
    objects: NotRequired[dict[str, str]]
    notes: NotRequired[list[str]]
    warnings: NotRequired[list[str]]
    overfull: NotRequired[bool]
    frames_last: NotRequired[bool]


def open_isolated(module: str, path: Path) -> Contents:
    found: Description = _call(module, "describe", path)
    contents = Contents(
        path, found["format"], skipped=found.get("skipped", []), overfull=found.get("overfull", False)
    )
    contents.notes, contents.warnings = found.get("notes", []), found.get("warnings", [])
    for name, value in found.get("facts", {}).items():
        contents.add_fact(name, value if isinstance(value, str) else tuple(value))
    for name, kind in found.get("objects", {}).items():
        contents.add_object(name, kind)

    def stored(entry: ArrayEntry) -> StoredArray:
        name, shape, dtype = entry["name"], tuple(entry["shape"]), np.dtype(entry["dtype"])
        if "offset" in entry:
            return block_array(path, entry["offset"], shape, dtype, entry.get("axes"), name)
        fetch = partial(_call, module, "fetch", path, entry.get("key"))
        return StoredArray(
            path, name, shape, dtype, fetch, entry.get("axes"), found.get("frames_last", False)
        )

    for cell, entries in groupby(found["arrays"], lambda entry: entry.get("cell")):
        arrays = list(map(stored, entries))
        for array in stacked(cell, arrays) if cell else arrays:
            contents.add(array)
    return contents


class _Child:
    def __init__(self) -> None:
        self.parent = os.getpid()
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *filter(None, sys.path), str(Path(__file__).parents[2])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            # Ctrl+C is for the parent. The child ends when its input does.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.requests, self.replies = (
            cast(IO[bytes], self.process.stdin),
            cast(IO[bytes], self.process.stdout),
        )

    def ask(self, request: list[Any], seconds: float) -> dict[str, Any]:
        watchdog = threading.Timer(seconds, self.process.kill)
        watchdog.daemon = True
        watchdog.start()
        try:
            self.requests.write(json.dumps(request).encode() + b"\n")
            self.requests.flush()
            reply: dict[str, Any] = json.loads(self.replies.readline())
            if "dtype" in reply:
                data = self.replies.read(reply["bytes"])
                reply["value"] = np.frombuffer(data, reply["dtype"]).reshape(reply["shape"])
            return reply
        finally:
            watchdog.cancel()

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.requests, self.replies):
            with suppress(OSError):
                pipe.close()


_idle: list[_Child] = []


def _take_child() -> _Child:
    with suppress(IndexError):
        while child := _idle.pop():
            if child.parent == os.getpid():
                if child.process.poll() is None:
                    return child
                child.end()
    return _Child()


@atexit.register
def _end_idle() -> None:
    for child in _idle:
        if child.parent == os.getpid():
            child.end()


def _call(module: str, function: str, path: Path, *arguments: object) -> Any:
    seconds = PATIENCE + path.stat().st_size / 1e6
    child = _take_child()
    try:
        reply = child.ask([module, function, str(path.absolute()), *arguments], seconds)
    except BaseException as error:
        child.end()
        if isinstance(error, OSError | ValueError):
            raise damaged(path, "its reader crashed or hung on it") from None
        raise
    if ("cause" in reply and module.endswith(_STATEFUL)) or len(_idle) >= _MOST_IDLE:
        child.end()
    else:
        _idle.append(child)
    if "cause" in reply:
        raise InputError(reply["cause"], reply["mend"], file=path)
    return reply["value"]


def serve() -> None:
    """The child's side."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    for line in sys.stdin.buffer:
        module, function, path, *arguments = json.loads(line)
        data: Any = b""
        try:
            with reading(path):
                value = getattr(importlib.import_module(module), function)(Path(path), *arguments)
                reply = {"value": value}
                if isinstance(value, np.ndarray):
                    data = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
                    reply = {"dtype": value.dtype.str, "shape": value.shape, "bytes": value.nbytes}
        except InputError as error:
            reply = {"cause": error.cause, "mend": error.mend}
        replies.write(json.dumps(reply).encode() + b"\n")
        replies.write(data)
        replies.flush()
        value = data = None
