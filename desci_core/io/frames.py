"""Uncompressed frames at known places in a file, which is how nearly every camera records."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desci_core.io.blocks import read_exactly
from desci_core.io.limits import check_frame, check_stored
from desci_core.io.packing import PACKINGS, bytes_for
from desci_core.io.stored import StoredArray, sliced


@dataclass(frozen=True)
class FrameLayout:
    rows: int
    columns: int
    kind: str
    """A packing, or a NumPy type with its byte order."""
    row_bytes: int | None = None
    """From one row to the next, where rows are padded."""
    channels: str = "y"
    """The samples of a pixel, such as "bgr"."""
    bottom_up: bool = False

    def __post_init__(self) -> None:
        if min(self.rows, self.columns) < 1:
            raise ValueError(f"its header gives frames of {self.rows}×{self.columns}")
        check_frame(self.rows, self.columns)
        if self.row_bytes is not None and self.row_bytes < bytes_for(self.kind, self._row_samples):
            raise ValueError("its rows are too short for their pixels")

    @property
    def _row_samples(self) -> int:
        return self.columns * len(self.channels)

    @property
    def length(self) -> int:
        """In bytes."""
        if self.row_bytes:
            return self.rows * self.row_bytes
        return bytes_for(self.kind, self.rows * self._row_samples)

    def decode(self, data: bytes) -> NDArray[Any]:
        runs = np.frombuffer(data, np.uint8).reshape(self.rows if self.row_bytes else 1, -1)
        samples = self.rows * self._row_samples // len(runs)
        if self.kind in PACKINGS:
            values = PACKINGS[self.kind].unpack(runs, samples)
        else:
            values = np.ascontiguousarray(runs[:, : bytes_for(self.kind, samples)]).view(self.kind)
        frame = values.reshape(self.rows, self.columns, -1)[:: -1 if self.bottom_up else 1]
        return frame[..., 0] if self.channels == "y" else frame[..., list(map(self.channels.index, "rgb"))]


def evenly(first: int, count: int, stride: int) -> range:
    """The starts of frames that follow one another."""
    return range(first, first + count * stride, stride)


def frames_at(path: Path, starts: Sequence[int], layout: FrameLayout, name: str = "") -> StoredArray:
    """`starts` has the place of each frame's first pixel."""
    if not starts:
        raise EOFError("it holds no frame")
    shape = (len(starts), layout.rows, layout.columns, *[3] * (layout.channels != "y"))
    check_stored(shape)
    end, size = (
        (starts[-1] if isinstance(starts, range) else max(starts)) + layout.length,
        path.stat().st_size,
    )
    if end > size:
        raise EOFError(f"its {len(starts):,} frames need {end:,} bytes, and {path.name} has {size:,}")
    dtype = np.dtype("u2" if layout.kind in PACKINGS else layout.kind)

    def fetch(axis: int, start: int, stop: int) -> NDArray[Any]:
        with path.open("rb") as file:
            wanted = starts[start:stop] if axis == 0 else starts
            frames = (layout.decode(read_exactly(file, place, layout.length)) for place in wanted)
            return np.stack([f if axis == 0 else sliced(f, axis - 1, start, stop).copy() for f in frames])

    return StoredArray(path, name, shape, dtype, fetch, "tyxc"[: len(shape)])
