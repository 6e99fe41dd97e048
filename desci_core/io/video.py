"""Video files. Runs in the child of `isolation`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from desci_core.errors import InputError
from desci_core.io.errors import lossy, unsupported
from desci_core.io.isolation import ArrayEntry, Description
from desci_core.io.limits import check_frame
from desci_core.io.stored import sliced, timing

# Playlists and the like, which name other files or addresses, are no part of this list.
_OPTIONS = {
    "format_whitelist": "mov,mp4,avi,matroska,webm,mpeg,mpegts,asf,ogg,nut,yuv4mpegpipe",
    "protocol_whitelist": "file",
}
# x264 and x265 write their settings into the stream.
_SAYS_LOSSLESS = re.compile(rb" rc=cqp mbtree=0 qp=0\b| lossless ")
_FULL_RANGE = 2
_SIXTEEN_BIT_BITMAP = "rgb555le"
"""What an AVI of 16 bits a pixel is by the standard. Programs for grey cameras write their counts so."""
_YCBCR_TO_RGB = np.array([[1, 0, 1.5748], [1, -0.1873, -0.4681], [1, 1.8556, 0]], np.float32)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    # Given as plain `options`, they crash PyAV 17 on a file that declares no streams at its start.
    with path.open("rb") as file, av.open(file, "r", container_options=_OPTIONS) as container:
        if not container.streams.video:
            raise InputError("It holds no video.", "Choose a file with pictures in it.")
        if container.streams.video[0].codec_context is None:
            raise unsupported("a video in a rare codec", "Save it uncompressed, or as TIFF.")
        yield container, container.streams.video[0]


def describe(path: Path) -> Description:
    with _opened(path) as (container, stream):
        check_frame(stream.height, stream.width)
        packets = (packet for packet in container.demux(stream) if packet.size and not packet.is_discard)
        if (opening := next(packets, None)) is None:
            raise EOFError("it holds no frame")
        codec, settings = stream.codec_context.codec, bytes(opening) + (stream.codec_context.extradata or b"")
        exact = (
            (codec.lossless and not codec.lossy)
            or codec.name == "jpegls"
            or bool(_SAYS_LOSSLESS.search(settings))
        )
        times = [packet.pts for packet in chain([opening], packets) if not packet.is_corrupt]
        if exact and (not times or _ends_early(container, stream, times)):
            raise EOFError(f"it ends after {len(times)} whole frames")
        # Our own exports play at a rate that says nothing of the camera's.
        exported = "desci-result" in container.metadata.get("comment", "")
        rate = 0 if exported else float(stream.average_rate or stream.guessed_rate or 0)
    with _opened(path) as (container, stream):
        first = next(container.decode(stream))
        pixels, bits = _pixels(first), _bits(first)
    entry = ArrayEntry(
        name="", shape=[len(times), *pixels.shape], dtype=pixels.dtype.str, axes="tyxc"[: pixels.ndim + 1]
    )
    # A palette comes with the first frame only.
    entry["key"] = _clock(times) if exact and not first.format.has_palette else None
    found = Description(format="video", arrays=[entry], facts=timing(rate=rate), warnings=[])
    found["facts"] |= {"bits": [bits], "compression": "lossless" if exact else "lossy"}
    if mosaic := re.match(r"bayer_([rgb]{4})", first.format.name):
        found["facts"]["sensor_mosaic"] = mosaic[1].upper()
    if first.format.name == _SIXTEEN_BIT_BITMAP:
        found["notes"] = [f"The 16 bits of each pixel of {path.name} are taken for grey."]
    if not exact:
        found["warnings"].append(lossy(path, codec.name))
    elif _is_ycbcr(first) and first.color_range != _FULL_RANGE and "yuvj" not in first.format.name:
        black = 2 ** (bits - 4)
        if bits == 8:
            found["warnings"].append(
                f"{path.name} is in television's range of 16 to 235, which is stretched to 0 to 255: "
                "these are not the camera's own counts. Record it as grey video."
            )
        elif pixels.min() >= black:
            found["warnings"].append(
                f"{path.name} may be in television's range, where black is {black}. "
                "If so, set that as the offset."
            )
    return found


def _ends_early(container: Any, stream: Any, times: list[int | None]) -> bool:
    """Whether the header promises a frame after the last whole one."""
    rate, last = stream.average_rate or stream.guessed_rate, times[-1]
    if not rate or last is None or times[0] is None:
        return bool(len(times) < stream.frames)
    # By the clock, as a frame that the camera dropped is counted in the header too.
    reached = max(len(times), float((last - times[0]) * stream.time_base * rate) + 1)
    if container.format.name == "avi":
        return bool(reached + 0.5 < stream.frames)
    alone = len(container.streams) == 1 and not times[0] and _clock(times) is not None
    return bool(alone and reached + 0.9 < (container.duration or 0) / av.time_base * rate)


def _clock(times: list[Any]) -> list[float] | None:
    """The first time stamp and the step, if they tell each frame's number."""
    if len(times) < 2 or None in times or (step := (times[-1] - times[0]) / (len(times) - 1)) <= 0:
        return None
    regular = np.array_equal(np.rint((np.array(times) - times[0]) / step), np.arange(len(times)))
    return [times[0], step] if regular else None


def _bits(frame: Any) -> int:
    name = frame.format.name
    if name.startswith(("bayer", "rgb555")):
        return 8 if name.endswith("8") else 16
    return int(max(8, *(component.bits for component in frame.format.components)))


def _is_ycbcr(frame: Any) -> bool:
    return not frame.format.is_rgb and len(frame.format.components) >= 3


def _plane(frame: Any, number: int, samples: int = 1) -> NDArray[Any]:
    """As it was decoded. FFmpeg's conversions rescale, and PyAV's own arrays differ between its releases."""
    plane, bits = frame.planes[number], _bits(frame)
    kind = "f4" if bits == 32 else "u2" if bits > 8 else "u1"
    dtype = np.dtype((">" if frame.format.is_big_endian else "<") + kind)
    if plane.line_size < 0:
        # The rows of a bottom-up bitmap lie before its buffer. A change of byte order copies them, exactly.
        if bits == 8:
            return np.asarray(frame.to_ndarray(format="rgb24")[..., 0])
        swapped = frame.format.name[:-2] + ("le" if frame.format.is_big_endian else "be")
        return _plane(frame.reformat(format=swapped), number, samples)
    rows = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[
        :, : plane.width * samples * dtype.itemsize
    ]
    return np.ascontiguousarray(rows).view(dtype).astype(kind)


def _pixels(frame: Any) -> NDArray[Any]:
    """Grey or RGB, in the file's own counts."""
    name, bits = frame.format.name, _bits(frame)
    if name.startswith(("gray", "bayer", _SIXTEEN_BIT_BITMAP)):
        values = _plane(frame, 0)
    elif bits == 8:
        values = frame.to_ndarray(format="rgb24")
    elif name.startswith("gbr"):
        values = np.stack([_plane(frame, number) for number in (2, 0, 1)], -1)
    elif name.startswith("yuv"):
        values = _deep_colour(frame, bits)
    else:
        values = _plane(frame.reformat(format="rgb48le"), 0, 3).reshape(frame.height, -1, 3) >> 16 - bits
    # A phone stores its frames as the sensor lay, and says how to turn them.
    return np.rot90(values, round(frame.rotation / 90))


def _deep_colour(frame: Any, bits: int) -> NDArray[np.uint16]:
    """Where there is no colour, each channel is the luma's own count."""
    luma, *chroma = (_plane(frame, number).astype(np.float32) for number in range(3))
    rows, columns = (
        np.arange(full) * part // full for full, part in zip(luma.shape, chroma[0].shape, strict=True)
    )
    planes = np.stack([luma, *(plane[np.ix_(rows, columns)] - 2 ** (bits - 1) for plane in chroma)], -1)
    return np.asarray(np.rint(planes @ _YCBCR_TO_RGB.T).clip(0, 2**bits - 1), np.uint16)


def fetch(path: Path, clock: list[float] | None, axis: int, start: int, stop: int) -> NDArray[Any]:
    first, last = (start, stop) if axis == 0 else (0, None)
    with _opened(path) as (container, stream):
        if clock and first:
            container.seek(int(clock[0] + (first - 0.5) * clock[1]), stream=stream)
        frames, passed = container.decode(stream), 0
        if clock and first:
            landed = next(frames, None)
            passed = first + 1 if landed is None else round((landed.pts - clock[0]) / clock[1])
            if passed > first:
                return fetch(path, None, axis, start, stop)
            frames = chain([landed], frames)
        values = np.stack(
            [_pixels(frame) for frame in islice(frames, first - passed, last and last - passed)]
        )
    return values if axis == 0 else sliced(values, axis, start, stop)
