"""Ordinary video files, as scenes."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from desci_core.errors import InputError

VIDEO_SUFFIXES = (
    ".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".gif", ".mpg", ".mpeg", ".wmv", ".mts", ".ogv",
)  # fmt: skip
# Playlists and other containers that only point elsewhere are no videos.
_CONTAINERS = "mov,avi,matroska,gif,mpeg,mpegvideo,mpegts,asf,ogg,m4v,h264,hevc"


def video_frames(path: str) -> Iterator[NDArray[np.uint8]]:
    """The frames as (rows, columns, 3), upright and all of one size. Only those taken are decoded."""
    import av

    def refusal(cause: str, mend: str) -> InputError:
        return InputError(cause, mend, file=path, field="scene")

    try:
        with (
            Path(path).open("rb") as file,
            av.open(file, "r", options={"format_whitelist": _CONTAINERS}) as video,
        ):
            if not video.streams.video:
                raise refusal("This file holds no pictures.", "Choose a video.")
            size = None
            for frame in video.decode(video=0):
                size = size or (frame.width, frame.height)
                pixels = frame.reformat(*size, "rgb24").to_ndarray()
                # A phone held upright stores its frames on their side.
                yield np.rot90(pixels, round(frame.rotation / 90)).astype(np.uint8, copy=False)
    except FileNotFoundError:
        raise refusal("There is no such file.", "Check the name and the folder.") from None
    except (av.FFmpegError, OSError) as error:
        cause = f"This video cannot be read ({error.strerror})."
        raise refusal(cause, "Check that it is whole and plays, or choose another.") from None
