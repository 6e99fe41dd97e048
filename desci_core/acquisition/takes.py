"""The mean of several frames of one sight, from the camera or from files."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from desci_core.acquisition.device import Controls, Counts
from desci_core.acquisition.feed import Feed
from desci_core.arrays import Floats, size_text
from desci_core.capture import Setup, Source
from desci_core.capture.selection import inner_snapshots, options_for, pick
from desci_core.errors import InputError
from desci_core.io.errors import blaming
from desci_core.io.folder import natural_key
from desci_core.io.stack import Stack

_DEPTHS = (10, 12, 14, 16)
_AT_PEAK = 0.997


@dataclass(frozen=True, eq=False)
class Take:
    mean: Floats
    count: int
    noise: float
    """By how much a pixel changes from frame to frame, as a root mean square; 0 for one frame."""
    peak: float
    at_peak: float
    """The share of pixels that reach the peak in any frame."""
    full_scale: float
    controls: Controls
    """Files tell none of them, and their full scale is a guess from their type and their peak."""

    @property
    def clipped(self) -> float:
        return self.at_peak if self.peak >= _AT_PEAK * self.full_scale else 0.0


def averaged(frames: Iterable[Counts], controls: Controls, kind: np.dtype | None = None) -> Take:
    """`kind` is the type in which the frames were stored."""
    count, total, squares, highest = 0, np.zeros(0), np.zeros(0), np.zeros(0)
    for frame in frames:
        values = np.nan_to_num(frame.astype(np.float64), posinf=0, neginf=0)
        if count == 0:
            total, squares, highest = np.zeros_like(values), np.zeros_like(values), values
            kind = kind or frame.dtype
        elif values.shape != total.shape:
            cause = f"The pictures differ in size: {size_text(total.shape)} and {size_text(values.shape)}."
            raise InputError(cause, "Use pictures of one camera and one region.")
        total += values
        squares += values * values
        highest, count = np.maximum(highest, values), count + 1
    mean, peak = total / count, float(highest.max())
    variance = max(float((squares - total * mean).mean()), 0) / max(count - 1, 1)
    at_peak = float((highest >= _AT_PEAK * peak).mean())
    full_scale = controls.full_scale or likely_full_scale(peak, kind)
    return Take(mean.astype(np.float32), count, variance**0.5, peak, at_peak, full_scale, controls)


def likely_full_scale(peak: float, kind: np.dtype | None) -> float:
    if kind == np.uint8:
        return 255
    if kind is not None and kind.kind in "fb" and peak <= 1:
        return 1
    return next((2**bits - 1 for bits in _DEPTHS if peak < 2**bits), peak)


def from_camera(
    feed: Feed, count: int, stop: threading.Event, progress: Callable[[int], None]
) -> Take | None:
    """None if it was stopped. `progress` is told how many frames have come."""

    def frames() -> Iterator[Counts]:
        for done, frame in enumerate(filter(None, feed.frames(tap, stop)), 1):
            progress(done)
            yield frame.counts
        if stop.is_set():
            raise InterruptedError

    with feed.tapped(count) as tap:
        try:
            return averaged(frames(), feed.device.controls)
        except InterruptedError:
            return None


def stack_of(path: Path, role: str = "snapshot") -> Stack:
    """The pictures of a file, a folder or a recording."""
    source = Source(str(inner_snapshots(Source(str(path))) or path))
    with blaming(role, source.path):
        return pick(role, options_for(role, source), Setup()).stack


def from_files(paths: Sequence[Path], groups: int = 1, role: str = "snapshot") -> list[Take]:
    """The pictures in natural order, as `groups` takes of equally many."""
    stacks = [stack_of(path, role) for path in sorted(paths, key=lambda path: natural_key(path.name))]
    places = [(stack, index) for stack in stacks for index in range(len(stack))]
    each, rest = divmod(len(places), groups)
    if rest or not each:
        cause = f"{len(places)} pictures cannot be shared equally among {groups} patterns."
        raise InputError(cause, "Give each pattern the same number of pictures, one pattern after another.")

    def frames(first: int) -> Iterator[Counts]:
        for stack, index in places[first : first + each]:
            with blaming(role, str(stack.array.path)):
                yield stack.read_grey(index, index + 1)[0]

    kind = stacks[0].array.dtype
    return [averaged(frames(first), Controls(), kind) for first in range(0, len(places), each)]
