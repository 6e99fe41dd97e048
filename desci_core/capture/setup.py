"""Everything a user can choose about the inputs of a reconstruction."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Literal, get_args

from desci_core.arrays import Region
from desci_core.calibration.masks import Flip
from desci_core.cameras import CAMERAS
from desci_core.errors import InputError
from desci_core.io.source import Source
from desci_core.optics import BayerPattern, Coordinates, Direction, System

FrameOrder = Literal["forward", "reversed", "alternating", "alternating-reversed"]

SOURCE_FIELDS = ("snapshot", "mask", "truth", "dark", "flat")
SPECTRAL_FIELDS = ("bands", "step", "band_offsets", "direction", "stack", "wavelengths")
MOST_FRAMES = 4096


def runs_backwards(order: FrameOrder, snapshot: int) -> bool:
    """Whether time runs against the order of the masks in this snapshot, counted from 0."""
    return order.endswith("reversed") != (order.startswith("alternating") and snapshot % 2 == 1)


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
    use_truth: bool = True

    system: System | None = None
    bayer: BayerPattern | None = None
    bands: int | None = None
    step: float | None = None
    """Pixels from one band to the next."""
    band_offsets: tuple[float, ...] | None = None
    """Each band's offset in pixels, in place of `step`."""
    direction: Direction | None = None
    stack: Coordinates | None = None
    """The coordinates of a measured stack of CASSI masks."""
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
    """Measure the remaining shift between masks and snapshot, and undo it."""

    frame_order: FrameOrder = "forward"
    exposure: float | None = None
    """The seconds that one snapshot spans."""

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
    def implied_system(self) -> System | None:
        """The system, or the one that the other choices belong to."""
        spectral = any(getattr(self, name) is not None for name in SPECTRAL_FIELDS) or (self.shots or 1) > 1
        return self.system or ("bayer" if self.bayer else "cassi" if spectral else None)

    def with_paths(self, move: Callable[[str], str]) -> Setup:
        """The same setup with `move` applied to every path."""
        return self.changed(**{name: replace(s, path=move(s.path)) for name, s in self.sources.items()})

    def to_dict(self) -> dict[str, Any]:
        """What differs from the defaults, as JSON values."""
        chosen = (item.name for item in fields(self) if getattr(self, item.name) != item.default)
        return {name: _to_json(getattr(self, name)) for name in chosen}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Setup:
        for name in values.keys() - _RULES.keys():
            raise InputError(f"A setup has no entry {name!r}.", f"The entries are {', '.join(_RULES)}.")
        return cls(**values)


def _to_json(value: object) -> object:
    if isinstance(value, Source):
        return value.to_dict()
    if isinstance(value, Region):
        return asdict(value)
    return list(value) if isinstance(value, tuple) else value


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
        value = Region(**value) if isinstance(value, dict) else Region(*value)
    return Region(*(_whole(number, 0, math.inf) for number in asdict(value).values()))


_SWITCH: _Rule = (lambda value: bool(_require(value in (True, False), value)), "true or false")
_COUNT: _Rule = (_whole, f"a whole number from 1 to {MOST_FRAMES}")
_PAIR: _Rule = (lambda pair: _numbers(pair, lengths=range(2, 3)), "two numbers: rows, then columns")
_RULES: dict[str, _Rule] = {
    **dict.fromkeys(SOURCE_FIELDS, (_source, "the path of a file or folder")),
    **dict.fromkeys(("use_truth", "calibrate_masks", "find_bad_pixels", "transpose_masks", "align"), _SWITCH),
    **dict.fromkeys(("bands", "shots", "first_mask", "mask_count"), _COUNT),
    **dict.fromkeys(("mask_step", "mask_shift"), _PAIR),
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
    "crop": (_region, "four whole numbers: top, left, height, width"),
}
