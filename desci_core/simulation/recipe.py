"""What a user can choose about a simulated capture."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

from desci_core.cameras import Camera, camera_of
from desci_core.capture.setup import Setup
from desci_core.errors import InputError
from desci_core.io.source import Source, SourceLike
from desci_core.keys import Keys
from desci_core.optics import BayerPattern, Direction, System

MaskKind = Literal["random", "shifted", "grey", "lens", "swept"]
SceneKind = Literal["ordinary", "lights"]
SideKind = Literal["grey", "colour"]

MASK_KINDS: tuple[MaskKind, ...] = ("random", "shifted", "grey", "lens", "swept")
IMAGED_KINDS: tuple[MaskKind, ...] = ("lens", "swept")
"""The kinds that a lens images on the sensor, with elements that are wider than a pixel and soft-edged."""
SCENE_KINDS: tuple[SceneKind, ...] = ("ordinary", "lights")
ELEMENT, ELEMENTS = 2.0, (1, 16)
SIDES = (8, 8192)
MOST_FRAMES = 1024
# These mean the same in a `Setup`, which checks them.
_SHARED = ("system", "bayer", "step", "direction", "wavelengths", "exposure")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """A scene and a camera. The same recipe always gives the same capture."""

    scene: SourceLike | None = None
    """A video, a folder of pictures or a cube. None: the generated scene that suits the camera."""
    scene_kind: SceneKind | None = None
    """Which scene is generated. "lights": sparks, or emitters for a spectral camera. None: "ordinary"."""
    system: System = "cacti"
    size: tuple[int, int] | None = None
    """Rows and columns, to which a scene is scaled and trimmed. None: its own, or 256×256 if generated."""
    frames: int | None = None
    """Frames a snapshot, or bands. None: 8 frames; a cube's own bands, or 24 if generated."""
    snapshots: int = 1
    first_frame: int = 1
    """Where in a video to begin, counted from 1."""
    mask_kind: MaskKind = "random"
    density: float = 0.5
    """The share of the mask that is open."""
    element: float | None = None
    """The width in pixels of one element of a "lens" or "swept" mask. None: 2."""
    snr: float | None = None
    """White noise, as the snapshot's signal-to-noise ratio in dB."""
    photons: float | None = None
    """Shot noise, as the count at the snapshot's brightest pixel."""
    misalign: tuple[float, float] = (0.0, 0.0)
    """Rows down and columns right by which the mask has moved since it was calibrated."""
    bayer: BayerPattern = "RGGB"
    step: float = 2.0
    direction: Direction = "right"
    wavelengths: tuple[float, ...] | None = None
    """In nanometres: one a band, or only the first and the last."""
    exposure: float | None = None
    """The seconds that one snapshot spans. It only labels the frames."""
    side: SideKind | None = None
    """A second, uncoded camera beside a spectral one. It has the same noise."""
    seed: int = 0

    def __post_init__(self) -> None:
        checked = Setup(**{name: getattr(self, name) for name in _SHARED})
        values: dict[str, Any] = {name: getattr(checked, name) for name in _SHARED}
        for name in _SHARED:
            if values[name] is None and getattr(Recipe, name) is not None:
                raise _refusal(name, None, "a value, or leave it out")
        if self.scene is not None:
            values["scene"] = Source.parse(self.scene)
        if self.scene_kind not in (None, *SCENE_KINDS):
            raise _refusal("scene_kind", self.scene_kind, " or ".join(SCENE_KINDS))
        if self.scene_kind is not None and self.scene is not None:
            cause = "The scene kind chooses a generated scene, but a scene of your own is given."
            raise InputError(cause, "Leave one of them out.", field="scene_kind")
        if self.side not in (None, "grey", "colour"):
            raise _refusal("side", self.side, "grey or colour")
        if self.side is not None and not self.camera.spectral:
            cause = f"A second camera helps only with spectra, and {self.system} takes {self.camera.kind}."
            raise InputError(cause, "Leave it out, or choose the system cassi.", field="side")
        if self.mask_kind not in MASK_KINDS:
            raise _refusal("mask_kind", self.mask_kind, "one of " + ", ".join(MASK_KINDS))
        if self.element is not None and self.mask_kind not in IMAGED_KINDS:
            cause = f"The elements of a {self.mask_kind} mask are one pixel wide."
            raise InputError(cause, "Choose a lens or swept mask, or leave the element out.", field="element")
        for name, limits in _LIMITS.items():
            if (value := getattr(self, name)) is not None or getattr(Recipe, name) is not None:
                values[name] = (
                    _pair(name, value, *limits) if name in _PAIRS else _number(name, value, *limits)
                )
        for name, value in values.items():
            object.__setattr__(self, name, value)

    @property
    def camera(self) -> Camera:
        return camera_of(self.system)

    @property
    def scene_files(self) -> list[Path]:
        """What the scene is read from, which no output may replace."""
        if self.scene is None:
            return []
        path = Path(Source.parse(self.scene).path)
        try:
            return list(path.iterdir())
        except OSError:
            return [path]

    def to_dict(self) -> dict[str, Any]:
        """What is set, as JSON values."""
        values = _STORED.write(self)
        values["scene"] = self.scene and str(self.scene)
        return {key: value for key, value in values.items() if value is not None}


_STORED = Keys(
    "scene system size frames snapshots first_frame mask_kind density snr photons misalign bayer step "
    "direction wavelengths exposure seed element scene_kind side"
)
_PAIRS = ("size", "misalign")
_LIMITS: dict[str, tuple[type, float, float]] = {
    "size": (int, *SIDES),
    "frames": (int, 2, MOST_FRAMES),
    "snapshots": (int, 1, 9999),
    "first_frame": (int, 1, 10**9),
    "density": (float, 0.01, 0.99),
    "element": (float, *ELEMENTS),
    "snr": (float, -20, 200),
    "photons": (float, 1, 10**12),
    "misalign": (float, -64, 64),
    "seed": (int, 0, 2**32 - 1),
}


def _refusal(name: str, value: object, wanted: str) -> InputError:
    label = "SNR" if name == "snr" else name.replace("_", " ").capitalize()
    return InputError(f"{label} cannot be {value!r}.", f"Use {wanted}.", field=name)


def _number(name: str, value: Any, kind: type, least: float, most: float) -> Any:
    if not (isinstance(value, Integral if kind is int else Real) and least <= float(value) <= most):
        raise _refusal(name, value, f"a {'whole ' * (kind is int)}number from {least} to {most}")
    return kind(value)


def _pair(name: str, value: Any, kind: type, least: float, most: float) -> tuple[Any, ...]:
    if not hasattr(value, "__len__") or len(value) != 2:
        raise _refusal(name, value, "two numbers: rows, then columns")
    return tuple(_number(name, each, kind, least, most) for each in value)
