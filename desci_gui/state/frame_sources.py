"""Runs, truths, snapshots and masks in one form that the views can show: stacks along a timeline.

A frame source is frozen and reads its stacks only when asked, so a worker thread can use it without a lock.
"""

from __future__ import annotations

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, Literal

import numpy as np

from desci_core.analysis.colour import colour_mix
from desci_core.analysis.display import auto_levels
from desci_core.analysis.flicker import evened, evened_levels, sample_places, widest
from desci_core.analysis.probes import lies_inside
from desci_core.arrays import Floats, Region
from desci_core.axis import Axis
from desci_core.capture import Capture
from desci_core.optics import BayerPattern
from desci_gui.state.runs import Run

Kind = Literal["scene", "snapshot", "masks", "side"]
Levels = tuple[float, float]
Key = tuple[Any, ...]

_KEPT_STACKS = 10
_KEPT_BYTES = 300 * 2**20
_KEPT_LEVELS = 64
_QUICKLY_READ_BYTES = 128 * 2**20


class _Recent:
    """The few values used last. Keys hold their data weakly, and a value goes soon after its data."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._values: OrderedDict[Key, Any] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Key, make: Callable[[], Any]) -> Any:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value = make()
        with self._lock:
            values = self._values
            for gone in [each for each in values if each[0]() is None]:
                del values[gone]
            values[key] = value
            while len(values) > self._most or (
                len(values) > 3 and sum(getattr(each, "nbytes", 0) for each in values.values()) > _KEPT_BYTES
            ):
                values.popitem(last=False)
        return value


_stacks, _levels = _Recent(_KEPT_STACKS), _Recent(_KEPT_LEVELS)


@dataclass(frozen=True, kw_only=True, eq=False)
class FrameSource:
    name: str
    kind: Kind
    """Sources of one kind share their contrast."""
    indices: Sequence[int]
    """The snapshots that it has a stack for, in order."""
    axis: Axis
    """Of the frames, bands or shots in each stack."""
    read: Callable[[int], Floats]
    key: Callable[[int], Key]
    """Differs whenever the stack does. It starts with a weak reference to the stack's owner."""
    origin: tuple[int, int] = (0, 0)
    """The scene's row and column at its first pixel."""
    spread: tuple[int, int] = (0, 0)
    """Of a sensor behind a prism or a sweep: the rows and columns over which one point's light is spread."""
    pixel_size: float | None = None
    relative: bool = False
    """It is divided by a white reference."""
    mixable: bool = True
    """Whether its bands, if it has any, make a colour picture."""
    known_levels: Levels | None = None
    even: bool = False
    """Its flicker is evened out for showing."""
    mosaic: BayerPattern | None = None
    """For a truth that has one colour a pixel: the pattern at the scene's corner."""

    @property
    def depth(self) -> int:
        return self.axis.count

    @property
    def spectral(self) -> bool:
        return self.axis.spectral and self.mixable

    @property
    def wavelengths(self) -> Sequence[float] | None:
        return self.axis.wavelengths

    @property
    def quantity(self) -> str:
        return ("Reflectance" if self.axis.spectral else "Share of white") if self.relative else "Intensity"

    def around(self, index: int) -> range:
        """The snapshots without a gap that are nearest to `index`, as many as are quickly read."""
        nearest, present = min(self.indices, key=lambda each: abs(each - index)), set(self.indices)
        reach = 0 if self.axis.spectral else _QUICKLY_READ_BYTES // self.stack(nearest).nbytes // 2
        first, last = (
            max(
                takewhile(present.__contains__, range(nearest, nearest + step * (reach + 1), step)),
                key=step.__mul__,
            )
            for step in (-1, 1)
        )
        return range(first, last + 1)

    def stack(self, index: int) -> Floats:
        return _stacks.get(self.key(index), lambda: self.read(index))

    def shown(self, index: int) -> Floats:
        """The stack as it is drawn."""
        even = self.without_flicker(index)
        return self.stack(index) if even is None else even

    def without_flicker(self, index: int) -> Floats | None:
        """None where there is none, or it is to be seen."""

        def make() -> Floats | None:
            even = evened(stack := self.stack(index))
            return None if even is stack else even

        return _stacks.get((*self.key(index), "even"), make) if self.even else None

    def colours(self, index: int, composite: Sequence[int] | None) -> Floats:
        """A colour or spectral stack as RGB."""
        stack = self.stack(index)
        return colour_mix(self.depth, self.wavelengths, composite).apply(stack) if self.spectral else stack

    def levels(self) -> Levels:
        """One contrast for the whole timeline, from a few snapshots along it."""
        sampled = [self.indices[place] for place in sample_places(len(self.indices))]

        def over(measure: Callable[[Floats], Levels | None]) -> Levels | None:
            def one(index: int) -> Levels | None:
                return _levels.get((*self.key(index), measure), lambda: measure(self.stack(index)))

            return widest(map(one, sampled))

        return (
            (over(evened_levels) if self.even else None) or self.known_levels or over(auto_levels) or (0, 1)
        )

    def holds(self, region: Region, index: int) -> bool:
        """Whether a region of the scene lies inside it."""
        return lies_inside(self.local(region), self.stack(index).shape[1:])

    def local(self, region: Region) -> Region:
        """A region of the scene, in this source's pixels."""
        return replace(region, top=region.top - self.origin[0], left=region.left - self.origin[1])

    def in_scene(self, region: Region) -> Region:
        return replace(region, top=region.top + self.origin[0], left=region.left + self.origin[1])

    def lit_by(self, region: Region) -> Region:
        """Its pixels on which light from a region of the scene falls."""
        local, (rows, columns) = self.local(region), self.spread
        return Region(
            local.top - rows // 2, local.left - columns // 2, local.height + rows, local.width + columns
        )

    def lighting(self, region: Region) -> Region:
        """All of the scene from which light, in any band, falls on a region of its pixels."""
        scene, (rows, columns) = self.in_scene(region), self.spread
        top, left = scene.top - (rows - rows // 2), scene.left - (columns - columns // 2)
        return Region(top, left, scene.height + rows, scene.width + columns)

    def stamp(self, index: int, frame: int) -> str:
        """A frame's wavelength or time, where that is known."""
        return self.axis.stamp(index * self.depth + frame)


def _origin(crop: Region | None) -> tuple[int, int]:
    return (crop.top, crop.left) if crop else (0, 0)


def run_source(run: Run) -> FrameSource | None:
    result, preview = run.result, run.preview
    owners: dict[int, Any] = {part.index: part for part in result.parts} if result else {}
    if preview is not None:
        owners[preview.update.index] = preview
    if (axis := run.axis) is None:
        return None

    def read(index: int) -> Floats:
        cube = np.asarray(owners[index].cube)
        # A preview is in the order of time already.
        return cube if owners[index] is preview else axis.in_order(cube, index)

    return FrameSource(
        name=run.name,
        kind="scene",
        indices=sorted(owners),
        axis=axis,
        read=read,
        key=lambda index: (weakref.ref(owners[index]), "cube", axis.backwards(index)),
        known_levels=result.levels if result else None,
        origin=_origin(run.setup.crop if run.setup else None),
        pixel_size=labels.pixel_size if (labels := result or run.setup) else None,
        relative=result.relative if result else bool(run.setup and run.setup.white),
    )


def truth_source(capture: Capture) -> FrameSource | None:
    indices = [index for index in range(capture.count) if capture.has_truth(index)]

    def read(index: int) -> Floats:
        truth = capture.truth(index)
        assert truth is not None
        return truth

    source = FrameSource(
        name="Truth",
        kind="scene",
        indices=indices,
        axis=capture.axis,
        read=read,
        key=lambda index: (weakref.ref(capture), "truth", index),
        origin=_origin(capture.setup.crop),
        mosaic=capture.truth_mosaic and capture.resolved.bayer,
        pixel_size=capture.resolved.pixel_size,
    )
    return source if indices else None


def on_sensor(source: FrameSource, capture: Capture) -> FrameSource:
    """Under a prism, the sensor is matched to the scene at the middle band."""
    sensor, scene = capture.optics.snapshot_shape[-2:], capture.optics.cube_shape[1:3]
    rows, columns = sensor[0] - scene[0], sensor[1] - scene[1]
    return replace(source, origin=(-(rows // 2), -(columns // 2)), spread=(rows, columns))


def _as_stack(snapshot: Floats) -> Floats:
    return snapshot.reshape(-1, *snapshot.shape[-2:])


def snapshot_source(capture: Capture, *, raw: bool = False) -> FrameSource:
    shape = capture.optics.snapshot_shape
    source = FrameSource(
        name="Snapshot, as recorded" if raw else "Snapshot",
        kind="snapshot",
        indices=range(capture.count),
        axis=Axis(shape[0] if len(shape) == 3 else 1),
        read=lambda index: _as_stack(capture.raw(index) if raw else capture.snapshot(index)),
        key=lambda index: (weakref.ref(capture), "snapshot", raw, index),
    )
    return on_sensor(source, capture)


def solved_snapshot_source(run: Run) -> FrameSource | None:
    """The snapshots that a run kept, for when their files are no longer open."""
    parts = {part.index: part for part in run.result.parts if part.snapshot is not None} if run.result else {}
    source = FrameSource(
        name="Snapshot",
        kind="snapshot",
        indices=sorted(parts),
        axis=Axis(1),
        read=lambda index: _as_stack(np.asarray(parts[index].snapshot)),
        key=lambda index: (weakref.ref(parts[index]), "snapshot"),
    )
    return source if parts else None


def picture_source(name: str, picture: Floats) -> FrameSource:
    """A dark frame, a flat field, or a snapshot that has no masks yet."""

    def read(_: int) -> Floats:
        return picture[None]

    return FrameSource(
        name=name, kind="snapshot", indices=[0], axis=Axis(1), read=read, key=lambda _: (weakref.ref(read),)
    )


def side_source(capture: Capture) -> FrameSource:
    """A second camera's pictures as they were taken. Its pixels are not the scene's."""

    def read(index: int) -> Floats:
        picture = capture.side_picture(index)
        assert picture is not None
        # A clipped pixel is bright, and NaN would be drawn black.
        picture = np.nan_to_num(picture, nan=float(np.nanmax(picture, initial=0)))
        return picture if len(picture) == 1 else np.moveaxis(picture, 0, -1)[None].copy()

    return FrameSource(
        name="Second camera",
        kind="side",
        indices=range(capture.count),
        axis=Axis(1),
        read=read,
        key=lambda index: (weakref.ref(capture), "side", index),
    )


def mask_source(capture: Capture) -> FrameSource:
    """The masks as the sensor sees them, after every correction: under a prism, band by band."""
    optics = capture.optics

    def read(_: int) -> Floats:
        return np.stack([_as_stack(optics.band_response(band))[0] for band in range(capture.frames)])

    source = FrameSource(
        name="Mask",
        kind="masks",
        indices=[0],
        axis=replace(capture.axis, exposure=None),
        mixable=False,
        read=read,
        key=lambda _: (weakref.ref(optics), "masks"),
    )
    return on_sensor(source, capture)
