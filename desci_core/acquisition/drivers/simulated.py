"""A bench in software: a lamp, a scene, lens-imaged masks and a noisy sensor, all of which can be handled."""

from __future__ import annotations

import secrets
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from desci_core.acquisition.device import Abilities, CameraError, Controls, Device, Grab
from desci_core.acquisition.prism import Prism
from desci_core.arrays import Floats, Region
from desci_core.capture import Setup, load_profile
from desci_core.capture.profile import write_profile
from desci_core.io.scratch import temporary_folder
from desci_core.optics import BayerCacti, Cacti, Cassi, Dispersion
from desci_core.simulation.masks import make_masks
from desci_core.simulation.recipe import Recipe
from desci_core.simulation.scenes.balloons import balloons
from desci_core.simulation.scenes.clockwork import clockwork
from desci_core.simulation.scenes.still_life import still_life

Sight = Literal["scene", "cap", "even", "pattern", "line", "white"]
"""What is before the lens. "even" light has all mirrors on; "pattern" holds one mask still under it."""

KINDS = {"video": "cacti", "colour": "bayer", "spectral": "cassi"}
LINES = (450.0, 532.0, 635.0)
"""The lasers on this bench, in nm."""

_EXPOSURE, _BITS, _BLACK = 0.03, 12, 64.0
_ELECTRONS_A_COUNT, _READ_NOISE = 8.0, 1.5
_EVEN_LEVEL = 0.75
# The share of light that a closed element still passes.
_LEAK = 0.03
# The scene runs to and fro through this many pictures, at this share of the demos' speed.
_PICTURES, _PACE = 96, 0.3
# Each knock moves the mask to the next of these places: rows down and columns right.
_KNOCKS = ((1.6, -2.4), (-2.3, 1.2), (3.1, 2.7))
_BAND_STEP, _BANDS_BELOW, _BANDS = 2.0, 13, 24
_PRISM = Prism.through({450.0: 0.0, 650.0: 46.0})


def connect(kind: str) -> SimulatedBench:
    if (kind or "video") not in KINDS:
        mend = "Use simulated, simulated:colour or simulated:spectral."
        raise CameraError(f"There is no simulated camera of the kind {kind!r}.", mend)
    return SimulatedBench(kind or "video")


class SimulatedBench(Device):
    """`size` is the scene's. The same calls always give the same frames."""

    def __init__(self, kind: str = "video", size: tuple[int, int] = (256, 256), frames: int = 8) -> None:
        super().__init__()
        self.name = f"The simulated {kind} bench"
        self.system: Any = KINDS[kind]
        self.spectral = kind == "spectral"
        self.bayer = "RGGB" if kind == "colour" else None
        self.size, self.patterns = size, 1 if self.spectral else frames
        self.sight: tuple[Sight, float] = ("scene", 0)
        self.knocks = 0
        self._random = np.random.default_rng(7)
        self._pictures: list[Any] = []
        self._due, self._fired, self._missing, self._plugged = 0.0, 0, 0, True
        self._calibrated = self._masks((0, 0))
        self._optics = self._optics_of(self._calibrated)
        rows, columns = sensor = self._optics.snapshot_shape
        self._dark = _BLACK + self._random.normal(0, 1.5, sensor).astype(np.float32)
        self._dark[self._random.random(sensor) < 1e-4] += 900
        self._flat = self._random.normal(1, 0.004, sensor).astype(np.float32)
        if not self.spectral:
            self._flat *= _vignette(rows, columns)
        self.abilities = Abilities(
            exposure=(1e-5, 10.0),
            gain=(0.0, 48.0),
            gain_unit="dB",
            sensor=(rows, columns),
            triggers=("free", "software", "external"),
            bits=(8, 10, 12),
        )
        self.controls = Controls(exposure=_EXPOSURE, gain=0.0, region=Region(0, 0, *sensor), bits=_BITS)
        self._wanted = self.controls

    def show(self, sight: Sight, which: float = 0) -> None:
        """`which` is a pattern's index, or a line's wavelength in nm."""
        self.sight = (sight, which)

    def knock(self) -> None:
        self._optics = self._optics_of(self._masks(_KNOCKS[self.knocks % len(_KNOCKS)]))
        self.knocks += 1

    def put_back(self) -> None:
        """Undo every knock."""
        self._optics, self.knocks = self._optics_of(self._calibrated), 0

    def pulse(self) -> None:
        """An edge on the external trigger's line."""
        self._fired += self.controls.trigger == "external"

    def lose(self, count: int) -> None:
        self._missing += count

    def unplug(self) -> None:
        self._plugged = False

    @cached_property
    def wavelengths(self) -> tuple[float, ...]:
        offsets = _PRISM.offset(LINES[1]) + _BAND_STEP * (np.arange(_BANDS) - _BANDS_BELOW)
        return tuple(round(_PRISM.wavelength(offset), 2) for offset in offsets)

    def _masks(self, knock: tuple[float, float]) -> Floats:
        masks = make_masks(Recipe(mask_kind="lens", misalign=knock), self.patterns, *self.size)[1]
        masks = _LEAK + (1 - _LEAK) * masks
        return masks * _vignette(*self.size) if self.spectral else masks

    def _optics_of(self, masks: Floats) -> Cacti | BayerCacti | Cassi:
        if self.spectral:
            return Cassi(masks[0], Dispersion.even(_BANDS, _BAND_STEP))
        return BayerCacti(masks, self.bayer) if self.bayer else Cacti(masks)

    def bench(self) -> Setup | None:
        """The true masks, dark and flat, as they were before any knock."""
        region, scale = self.controls.region, self._count_scale
        assert region is not None
        window = (..., region.rows, region.columns)
        arrays = {"mask": self._calibrated[window], "dark": self._dark[window] * scale}
        choices: dict[str, Any] = {"system": self.system, "saturation": self.controls.full_scale}
        if not self.spectral:
            arrays["flat"] = arrays["dark"] + 3000 * scale * self._flat[window]
            choices["bayer"] = self.bayer
        elif (region.left, region.width) == (0, self._dark.shape[1]):
            choices |= {"bands": _BANDS, "step": _BAND_STEP, "direction": "right"}
            choices["wavelengths"] = self.wavelengths
        else:
            return None
        path = temporary_folder() / f"simulated-{secrets.token_hex(4)}"
        return load_profile(write_profile(path, arrays, Setup(**choices))).setup

    def truth(self, number: int) -> Floats:
        """The scene of the frame with this number, on 0–1 and uncropped."""
        if self.spectral:
            # The lamp is warm, and drifts a little, so that there is something to watch.
            return self._still_life * self._lamp * np.float32(1 - 0.1 * np.sin(number / 20) ** 2)
        steps = np.arange((number - 1) * self.patterns, number * self.patterns) % (2 * _PICTURES)
        places = np.minimum(steps, 2 * _PICTURES - 1 - steps)
        while len(self._pictures) <= places.max():
            self._pictures.append(np.rint(255 * next(self._film).clip(0, 1)).astype(np.uint8))
        cube = np.stack([self._pictures[place] for place in places]) * np.float32(1 / 255)
        return cube if self.bayer else cube[..., 0]

    @cached_property
    def _film(self) -> Iterator[Any]:
        times = (_PACE * (place / 8 - 8) for place in range(_PICTURES))
        return (balloons if self.bayer else clockwork)(*self.size, times)

    @cached_property
    def _still_life(self) -> Floats:
        cube = still_life(*self.size, np.array(self.wavelengths)).transpose(2, 0, 1)
        return np.ascontiguousarray(cube.clip(0, 1), np.float32)

    @cached_property
    def _lamp(self) -> Floats:
        return np.linspace(0.6, 1, _BANDS, dtype=np.float32)[:, None, None]

    def _light(self, number: int) -> Floats:
        """On the sensor, as a share of full scale at the usual exposure."""
        (sight, which), optics = self.sight, self._optics
        if sight == "scene":
            return optics.forward(self.truth(number)) / np.float32(optics.cube_shape[0])
        if sight == "white":
            card = np.ones(optics.cube_shape, np.float32) * (self._lamp if self.spectral else np.float32(1))
            return optics.forward(card) / np.float32(optics.cube_shape[0])
        if sight == "cap":
            return np.zeros_like(self._dark)
        if self.spectral:
            return _EVEN_LEVEL * self._line(optics, which if sight == "line" else LINES[1])
        if sight == "pattern":
            return _EVEN_LEVEL * optics.masks[int(which) % self.patterns]
        return np.full_like(self._dark, _EVEN_LEVEL)

    def _line(self, optics: Any, wavelength: float) -> Floats:
        from scipy.ndimage import shift

        offset = round(_PRISM.offset(wavelength) - _PRISM.offset(self.wavelengths[0]), 2)
        mask = np.pad(optics.masks, ((0, 0), (0, optics.dispersion.extent)))
        return shift(mask, (0, offset), order=1)

    @property
    def _count_scale(self) -> np.float32:
        return np.float32(2.0 ** ((self.controls.bits or _BITS) - _BITS))

    def _expose(self, number: int) -> Any:
        controls, region = self.controls, self.controls.region
        assert region is not None and controls.exposure is not None and controls.gain is not None
        window, gain = (region.rows, region.columns), np.float32(10 ** (controls.gain / 20))
        counts = self._light(number)[window] * self._flat[window]
        counts *= np.float32(2**_BITS * controls.exposure / _EXPOSURE)
        spread = np.sqrt(counts.clip(0) / np.float32(_ELECTRONS_A_COUNT) + np.float32(_READ_NOISE**2))
        counts += spread * self._random.standard_normal(counts.shape, np.float32)
        counts = (counts * gain + self._dark[window]) * self._count_scale
        return (
            np.rint(counts).clip(0, controls.full_scale).astype(np.uint8 if controls.bits == 8 else np.uint16)
        )

    def _set(self, control: str, value: Any) -> None:
        if control == "region" and self.bayer:
            value = replace(value, top=value.top - value.top % 2, left=value.left - value.left % 2)
        self._wanted = replace(self._wanted, **{control: value})

    def _get(self) -> Controls:
        return self._wanted

    def _start(self) -> None:
        self._due, self._fired = time.monotonic() + (self.controls.exposure or 0), 0

    def _stop(self) -> None:
        self._fired = 0

    def _fire(self) -> None:
        self._fired += 1

    def _grab(self, timeout: float) -> Grab | None:
        if not self._plugged:
            raise CameraError(f"{self.name} was unplugged.")
        exposure, free = self.controls.exposure or 0, self.controls.trigger == "free"
        if not (free or self._fired):
            time.sleep(timeout)
            self._due = time.monotonic() + exposure
            return None
        wait = self._due - time.monotonic()
        time.sleep(min(max(wait, 0), timeout))
        if wait > timeout:
            return None
        # A busy computer slows this camera down. It loses frames only when told to.
        self._due = max(self._due, time.monotonic() - exposure) + exposure
        self._fired -= not free
        lost, self._missing = self._missing, 0
        return Grab(self._expose(self.taken + lost + 1), lost)

    def _release(self) -> None:
        self._plugged = False


def _vignette(rows: int, columns: int) -> Floats:
    down, across = np.linspace(-1, 1, rows)[:, None], np.linspace(-1, 1, columns)
    return (1 - 0.08 * (down**2 + across**2)).astype(np.float32)
