"""Everything a user can choose about the inputs of a reconstruction."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, get_args

from desci_core.arrays import Region
from desci_core.axis import FrameOrder
from desci_core.calibration.drift import Drift
from desci_core.calibration.masks import Flip
from desci_core.cameras import CAMERAS, Camera, Geometry, camera_of
from desci_core.cameras.model import TIME_FIELDS
from desci_core.errors import InputError
from desci_core.io.source import Source
from desci_core.keys import Keys
from desci_core.optics import BayerPattern, Coordinates, Direction, Dispersion, System

SOURCE_FIELDS = ("snapshot", "mask", "truth", "dark", "flat", "white", "side", "side_response")
CAMERA_FIELDS = tuple(dict.fromkeys(name for camera in CAMERAS.values() for name in camera.fields))
MOST_FRAMES = 4096


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The files of a capture and how to read them. Whatever is None is inferred, or not applied.

    A source may be given as a path, or as text such as `"capture.mat:meas"`.
    """

    snapshot: Source | None = None
    mask: Source | None = None
    """None: the masks are in the snapshot's file."""
    truth: Source | None = None
    """None: the one in the snapshot's file, if there is one and `use_truth` is set."""
    dark: Source | None = None
    flat: Source | None = None
    white: Source | None = None
    """A snapshot of a white card. Results are then relative to it."""
    side: Source | None = None
    """A second, uncoded camera's picture of a spectral scene, one for each snapshot.

    None: the one in the snapshot's file, if there is one and `use_side` is set.
    """
    side_response: Source | None = None
    """That camera's sensitivity. None: the one in the file of the picture, the snapshot or the masks."""
    use_truth: bool = True
    use_side: bool = True

    system: System | None = None
    bayer: BayerPattern | None = None
    bands: int | None = None
    """Or the frames of a streak camera."""
    step: float | None = None
    """Pixels from one band to the next."""
    band_offsets: tuple[float, ...] | None = None
    """Each band's offset in pixels, in place of `step`."""
    direction: Direction | None = None
    stack: Coordinates | None = None
    """The coordinates of a measured stack of CASSI masks; "dual" is one mask between two prisms."""
    shots: int | None = None
    """How many snapshots in a row show one scene through different CASSI masks."""
    wavelengths: tuple[float, ...] | None = None
    """In nanometres: one a band, or only the first and the last."""

    offset: float | None = None
    """A constant dark level, subtracted besides any dark frame."""
    calibrate_masks: bool = False
    """The masks are raw frames of the same camera, so dark and flat apply to them too."""
    saturation: float | None = None
    """The raw value at which the sensor clips."""
    find_bad_pixels: bool = True
    """Look for saturated, hot and dead pixels. NaN, and `saturation` if given, are left out in any case."""
    crop: Region | None = None
    """The part of the scene to solve."""

    first_mask: int | None = None
    """Counted from 1."""
    mask_count: int | None = None
    mask_step: tuple[float, float] | None = None
    """Rows and columns by which a single mask moves from frame to frame; `mask_count` frames are made."""
    transpose_masks: bool = False
    flip_masks: Flip | None = None
    """Applied after the transposition. "rows" turns the masks upside down."""
    mask_shift: tuple[float, float] | None = None
    """Rows down and columns right by which the masks are moved, after any flip."""
    align: bool = False
    """Measure the masks' remaining shift, rotation, scale and distortion, and undo them."""
    invert_masks: bool = False
    mask_order: tuple[int, ...] | None = None
    """The chosen masks in the order of time, counted from 1."""
    drift: Drift | None = None
    """What an earlier snapshot showed of this bench. It is fitted anew only if it no longer holds."""
    even_exposure: bool = False
    """Divide each frame of a video by its measured exposure."""

    frame_order: FrameOrder = "forward"
    exposure: float | None = None
    """The seconds that one snapshot spans."""
    pixel_size: float | None = None
    """The micrometres of the scene that one pixel spans."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is None and item.default is None:
                continue
            convert, wanted = _RULES[item.name]
            try:
                object.__setattr__(self, item.name, convert(value))
            except InputError as error:
                error.field = item.name
                raise
            except (TypeError, ValueError, KeyError, OverflowError):
                cause = f"{item.name.replace('_', ' ').capitalize()} cannot be {value!r}."
                raise InputError(cause, f"Use {wanted}.", field=item.name) from None
        if self.step is not None and self.band_offsets is not None:
            raise InputError("There is both a step and a list of offsets.", "Keep one of them.", field="step")

    def changed(self, **changes: Any) -> Setup:
        return replace(self, **changes)

    @property
    def sources(self) -> dict[str, Source]:
        return {name: source for name in SOURCE_FIELDS if (source := getattr(self, name)) is not None}

    @property
    def bench(self) -> Setup:
        """Without the files that belong to one snapshot."""
        return self.changed(snapshot=None, truth=None, side=None)

    @property
    def implied_system(self) -> System | None:
        """The system, or the one that the other choices belong to."""
        chosen = {
            name for name in CAMERA_FIELDS if name not in TIME_FIELDS and getattr(self, name) is not None
        }
        chosen -= {"shots"} if self.shots == 1 else set()
        return self.system or next((name for name, each in CAMERAS.items() if chosen & {*each.fields}), None)

    @property
    def camera(self) -> Camera:
        """Of a setup whose system is known."""
        return camera_of(self.system)

    @property
    def geometry(self) -> Geometry:
        offsets = self.band_offsets or tuple(band * (self.step or 0) for band in range(self.bands or 1))
        dispersion = Dispersion(offsets, self.direction or "right")
        return Geometry(
            bayer=self.bayer or "RGGB", dispersion=dispersion, stack=self.stack, shots=self.shots or 1
        )

    def with_paths(self, move: Callable[[str], str]) -> Setup:
        """The same setup with `move` applied to every path."""
        return self.changed(**{name: replace(s, path=move(s.path)) for name, s in self.sources.items()})

    def to_dict(self) -> dict[str, Any]:
        """What differs from the defaults, as JSON values."""
        defaults = _STORED.write(Setup())
        return {key: _to_json(value) for key, value in _STORED.write(self).items() if value != defaults[key]}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Setup:
        for name in values.keys() - _STORED.attributes.keys():
            raise InputError(f"A setup has no entry {name!r}.", f"The entries are {', '.join(_RULES)}.")
        return cls(**_STORED.read(values))


def _to_json(value: object) -> object:
    if isinstance(value, Source | Drift):
        return value.to_dict()
    return STORED_REGION.write(value) if isinstance(value, Region) else value


STORED_REGION = Keys("top left height width")
_STORED = Keys(
    "snapshot mask truth dark flat use_truth system bayer bands step band_offsets direction stack shots "
    "wavelengths offset calibrate_masks saturation find_bad_pixels crop first_mask mask_count mask_step "
    "transpose_masks flip_masks mask_shift align frame_order exposure white pixel_size "
    "invert_masks mask_order drift even_exposure side side_response use_side"
)


_Rule = tuple[Callable[[Any], Any], str]


def _require(condition: bool, value: Any) -> Any:
    if not condition:
        raise ValueError
    return value


def _one_of(choices: object) -> _Rule:
    return lambda value: _require(value in get_args(choices), value), "one of " + ", ".join(get_args(choices))


def _whole(value: Any, least: int = 1, most: float = MOST_FRAMES) -> int:
    return int(_require(isinstance(value, Integral) and least <= int(value) <= most, value))


def _number(value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    return float(_require(isinstance(value, Real) and least < float(value) < most, value))


def _numbers(
    values: Any, least: float = -1e6, lengths: range = range(1, MOST_FRAMES + 1)
) -> tuple[float, ...]:
    return tuple(_number(value, least, 1e6) for value in _require(len(values) in lengths, values))


def _source(value: Any) -> Source:
    return Source.from_dict(value) if isinstance(value, dict) else Source.parse(value)


def _region(value: Any) -> Region:
    if not isinstance(value, Region):
        value = Region(**STORED_REGION.read(value)) if isinstance(value, dict) else Region(*value)
    return Region(*(_whole(number, 0, math.inf) for number in asdict(value).values()))


_SWITCH: _Rule = (lambda value: bool(_require(value in (True, False), value)), "true or false")
_COUNT: _Rule = (_whole, f"a whole number from 1 to {MOST_FRAMES}")
_PAIR: _Rule = (lambda pair: _numbers(pair, lengths=range(2, 3)), "two numbers: rows, then columns")
_RULES: dict[str, _Rule] = {
    **dict.fromkeys(SOURCE_FIELDS, (_source, "the path of a file or folder")),
    **dict.fromkeys(("use_truth", "calibrate_masks", "find_bad_pixels", "transpose_masks", "align"), _SWITCH),
    **dict.fromkeys(("bands", "shots", "first_mask", "mask_count"), _COUNT),
    **dict.fromkeys(("mask_step", "mask_shift"), _PAIR),
    **dict.fromkeys(("invert_masks", "even_exposure", "use_side"), _SWITCH),
    "mask_order": (lambda numbers: tuple(map(_whole, numbers)), "a list of whole numbers, counted from 1"),
    "drift": (
        lambda value: value if isinstance(value, Drift) else Drift.from_dict(value),
        "that of a capture",
    ),
    "system": (lambda name: _require(name in CAMERAS, name), "one of " + ", ".join(CAMERAS)),
    "bayer": _one_of(BayerPattern),
    "direction": _one_of(Direction),
    "stack": _one_of(Coordinates),
    "flip_masks": _one_of(Flip),
    "frame_order": _one_of(FrameOrder),
    "step": (lambda step: _number(step, -1e-9, 1e6), "0 or more pixels; the direction gives the sign"),
    "band_offsets": (_numbers, "a list of numbers, one a band"),
    "wavelengths": (lambda values: _numbers(values, 0), "a list of positive numbers, in nanometres"),
    "offset": (lambda level: _number(level, -1e38, 1e38), "a number"),
    "saturation": (lambda level: _number(level, 0, 1e38), "a positive number"),
    "exposure": (lambda seconds: _number(seconds, 0), "a positive number of seconds"),
    "pixel_size": (lambda size: _number(size, 1e-6, 1e12), "a positive number of micrometres"),
    "crop": (_region, "four whole numbers: top, left, height, width"),
}
