"""What a user can choose about a run. The window's form and the flags follow from this class."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, get_args

from desci_core.errors import InputError
from desci_core.keys import Keys
from desci_core.solver.method_table import METHODS

Preset = Literal["fast", "balanced", "best", "paper"]
DataStep = Literal["gap", "accelerated-gap", "admm"]
Shrinkage = Literal["fast", "wnnm", "nnm"]
Switch = Literal["on", "off"]
SceneKind = Literal["automatic", "ordinary", "lights"]

SCENE_KINDS = {"ordinary": "an ordinary scene", "lights": "lights on a dark ground"}


@dataclass(frozen=True)
class Control:
    """How one setting is shown and checked."""

    label: str
    help: str
    kind: Literal["choice", "whole", "number", "numbers"]
    choices: tuple[str, ...] = ()
    least: float = 0
    most: float = math.inf
    unit: str = ""


def _setting(control: Control, default: object = None) -> Any:
    return field(default=default, metadata={"control": control})


def _choice(label: str, help: str, choices: Any, default: object = None) -> Any:
    return _setting(Control(label, help, "choice", get_args(choices) or tuple(choices)), default)


def _number(label: str, help: str, kind: Any, least: float, most: float, unit: str = "") -> Any:
    return _setting(Control(label, help, kind, (), least, most, unit))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices for a run. Whatever is None is chosen by the preset and the data."""

    method: str = _choice(
        "Method", "DeSCI gives the best picture; the others are to compare it with.", METHODS, "desci"
    )
    preset: Preset = _choice(
        "Preset", "Time against quality. 'paper' is the published schedule: hours.", Preset, "balanced",
    )  # fmt: skip
    scene_kind: SceneKind | None = _choice(
        "Scene",
        "'lights' suits lasers, lamps, dyes and sparks on a dark ground.",
        SceneKind,
    )
    iterations: int | None = _number("Iterations", "Rounds of fitting and denoising.", "whole", 1, 100_000)
    sigma_start: float | None = _number(
        "First σ", "How hard the first round denoises.", "number", 0.01, 1000, "of 255"
    )
    sigma_end: float | None = _number(
        "Final σ", "Lower keeps more detail, and more noise.", "number", 0.01, 1000, "of 255"
    )
    sigmas: tuple[float, ...] | None = _number(
        "σ steps", "Levels of σ that share the iterations evenly, in place of a smooth fall.",
        "numbers", 0.01, 1000, "of 255",
    )  # fmt: skip
    patch_size: int | None = _number("Patch size", "The side of a patch.", "whole", 2, 32, "px")
    patch_frames: int | None = _number(
        "Patch depth", "How many frames a patch of video spans.", "whole", 1, 16, "frames"
    )
    group_size: int | None = _number(
        "Group size", "How many similar patches are denoised together.", "whole", 2, 256, "patches"
    )
    search_radius: int | None = _number(
        "Search radius", "How far to look for similar patches.", "whole", 1, 128, "px"
    )
    search_frames: int | None = _number(
        "Search depth", "How many frames before and after to look in.", "whole", 0, 1000, "frames"
    )
    shrinkage: Shrinkage | None = _choice(
        "Shrinkage", "'fast' needs no SVD; 'wnnm' is the paper's exact rule; 'nnm' is its unweighted form.",
        Shrinkage,
    )  # fmt: skip
    data_step: DataStep | None = _choice(
        "Data step", "GAP matches the snapshot exactly; ADMM allows for its noise.", DataStep
    )
    gamma: float | None = _number("γ", "ADMM's slack: higher trusts the snapshot less.", "number", 0, 10_000)
    momentum: float | None = _number(
        "Momentum", "How far each round runs ahead. High values can diverge.", "number", 0, 0.99,
    )  # fmt: skip
    noise: float | None = _number(
        "Sensor noise", "Standard deviation of a snapshot pixel; 0 for noiseless data.", "number", 0, 1e30,
        "snapshot units",
    )  # fmt: skip
    self_calibration: Switch | None = _choice(
        "Self-calibration", "Allow for a black level, a floor under the masks, defocus and drift.",
        Switch,
    )  # fmt: skip
    weight: float | None = _number(
        "Smoothing", "The weight of the TV or wavelet prior, for data on 0–1.", "number", 1e-6, 100,
    )  # fmt: skip

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is not None or item.default is not None:
                object.__setattr__(self, item.name, _checked(item.name, value, item.metadata["control"]))
        if self.scene_kind == "automatic":
            object.__setattr__(self, "scene_kind", None)
        if self.sigmas is not None and (self.sigma_start is not None or self.sigma_end is not None):
            raise InputError(
                "σ is given both as steps and as a first or final value.", "Keep one of them.", field="sigmas"
            )
        if self.gamma and self.data_step not in (None, "admm"):
            raise InputError(
                f"γ belongs to ADMM, but the data step is {self.data_step}.",
                "Choose the data step admm, or leave γ unset.",
                field="gamma",
            )

    def reads(self, name: str) -> bool:
        """Whether the method heeds this setting."""
        return name in ("method", "self_calibration") or name in METHODS[self.method].settings

    @property
    def title(self) -> str:
        """The method's name, with the preset's if it has presets."""
        return METHODS[self.method].title + f" {self.preset}" * self.reads("preset")

    def to_dict(self) -> dict[str, Any]:
        """The settings that are set, as JSON values."""
        return {key: value for key, value in _STORED.write(self).items() if value is not None}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Settings:
        for name in values.keys() - _STORED.attributes.keys():
            raise InputError(f"There is no setting {name!r}.", f"The settings are {', '.join(CONTROLS)}.")
        return cls(**_STORED.read(values))


_STORED = Keys(
    "method preset iterations sigma_start sigma_end sigmas patch_size patch_frames group_size search_radius "
    "search_frames shrinkage data_step gamma momentum noise self_calibration weight scene_kind"
)
CONTROLS: dict[str, Control] = {item.name: item.metadata["control"] for item in fields(Settings)}


def _checked(name: str, value: Any, control: Control) -> object:
    def refuse(wanted: str) -> InputError:
        return InputError(f"{control.label} cannot be {value!r}.", f"Use {wanted}.", field=name)

    def number(candidate: Any, kind: type) -> Any:
        in_range = isinstance(candidate, kind) and control.least <= candidate <= control.most  # type: ignore[operator]
        if isinstance(candidate, bool) or not in_range:
            what = "a whole number" if kind is Integral else "a number"
            raise refuse(f"{what} from {control.least:g} to {control.most:g}")
        return candidate

    if control.kind == "choice":
        if value not in control.choices:
            raise refuse("one of " + ", ".join(control.choices))
        return value
    if control.kind == "whole":
        return int(number(value, Integral))
    if control.kind == "number":
        return float(number(value, Real))
    if not hasattr(value, "__len__") or isinstance(value, str) or len(value) == 0:
        raise refuse("a list of numbers")
    return tuple(float(number(item, Real)) for item in value)
