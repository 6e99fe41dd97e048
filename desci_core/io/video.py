"""Video files, as scenes to simulate or to view. Runs in the child of `isolation`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from desci_core.errors import InputError
from desci_core.io.isolation import Description, Entry
from desci_core.io.limits import check_frame
from desci_core.io.stored import sliced

# Playlists and the like, which name other files or addresses, are no part of this list.
_OPTIONS = {"format_whitelist": "mov,mp4,avi,matroska,webm,mpeg,mpegts,asf,ogg", "protocol_whitelist": "file"}


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    with path.open("rb") as file, av.open(file, "r", options=_OPTIONS) as container:
        if not container.streams.video:
            raise InputError("It holds no video.", "Choose a file with pictures in it.")
        yield container, container.streams.video[0]


def describe(path: Path) -> Description:
    with _opened(path) as (container, stream):
        frames = sum(packet.size > 0 and not packet.is_discard for packet in container.demux(stream))
        check_frame(stream.height, stream.width)
    entry = Entry(name="", shape=[frames, *fetch(path, None, 0, 0, 1).shape[1:]], dtype="u1", axes="tyxc")
    return Description(format="video", arrays=[entry])


def _upright(frame: Any) -> NDArray[Any]:
    """A phone stores its frames as the sensor lay, and says how to turn them."""
    return np.rot90(frame.to_ndarray(format="rgb24"), round(frame.rotation / 90))


def fetch(path: Path, _: None, axis: int, start: int, stop: int) -> NDArray[Any]:
    with _opened(path) as (container, stream):
        frames = container.decode(stream)
        wanted = islice(frames, start, stop) if axis == 0 else frames
        values = np.stack([_upright(frame) for frame in wanted])
    return values if axis == 0 else sliced(values, axis, start, stop)
