"""What can be wrong with a take, and what to do about it at the bench."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter

from desci_core.acquisition.takes import Take
from desci_core.arrays import Flags, Floats, size_text

# Shares of full scale.
_BRIGHTEST_DARK, _DARK_UNEVENNESS, _NO_LIGHT, _TOO_DIM, _DIM = 0.12, 0.01, 0.01, 0.1, 0.35
_CLIPPED_SHARE = 0.002
_FAINT_CONTRAST, _LOW_CONTRAST = 0.2, 0.4
_ROUGH, _PATTERNED, _BLOTCHY = 0.05, 0.15, 0.2
_UNSTEADY = 0.15
# Two patterns are one if they differ by less than this share of their contrast, noise aside.
_ALIKE = 0.12
_SURROUNDINGS, _SAMPLED_SIDE = 25, 256
_BRIGHTER = "Turn the lamp up, or expose for longer and take the dark again."


@dataclass(frozen=True)
class Finding:
    text: str
    grave: bool = True
    """Whether the step should be done again."""


@dataclass(frozen=True, eq=False)
class Light:
    """A take less the dark."""

    take: Take
    dark: Take | None
    pitch: int = 1
    """2 for a Bayer mosaic, whose colours must not be taken for a pattern."""
    even: Light | None = None

    @property
    def values(self) -> Floats:
        return self.take.mean if self.dark is None else self.take.mean - self.dark.mean

    @cached_property
    def level(self) -> float:
        """Of its bright parts."""
        return float(np.quantile(self.values, 0.995))

    @property
    def share(self) -> float:
        return self.level / self.take.full_scale

    def _site(self, values: Floats) -> Floats:
        return values[:: self.pitch, :: self.pitch]

    @property
    def transmission(self) -> Floats:
        if self.even is None:
            return self.values / np.float32(self.level or 1)
        full = self.even.values
        return np.divide(self.values, full, out=np.zeros_like(full), where=full > 0.05 * self.even.level)

    def ripple(self) -> tuple[Floats, Floats, Flags]:
        """Each pixel against its surroundings, those surroundings, and where there is light."""
        picture = self._site(self.transmission)
        around = uniform_filter(picture, _SURROUNDINGS)
        bright = around > 0.3 * max(float(np.quantile(around, 0.99)), 1e-9)
        # The rim of the lit field is no pattern.
        inner = uniform_filter(bright.astype(np.float32), 2 * _SURROUNDINGS, mode="nearest") > 0.999
        lit = inner if inner.any() else bright | (around == around.max())
        return np.where(bright, picture / around.clip(1e-9) - 1, np.float32(0)), around, lit

    @cached_property
    def sample(self) -> Floats:
        """Enough of its pattern to know it again."""
        ripple = self.ripple()[0]
        stride = max(max(ripple.shape) // _SAMPLED_SIDE, 1) | 1
        return ripple[::stride, ::stride].copy()

    @property
    def noise(self) -> float:
        """Of the mean, on the scale of `sample`."""
        return self.take.noise / self.take.count**0.5 / max(float(self.values.mean()), 1e-9)

    def repeats(self, other: Light) -> bool:
        one, two = self.sample, other.sample
        apart = float(np.square(one - two).mean()) - self.noise**2 - other.noise**2
        return apart < _ALIKE**2 * float(np.square(one).mean() + np.square(two).mean())


def check_dark(take: Take) -> Iterator[Finding]:
    level = float(np.median(take.mean))
    low, high = np.quantile(uniform_filter(take.mean, 9), (0.01, 0.99))
    bright = take.controls.full_scale is not None and level > _BRIGHTEST_DARK * take.full_scale
    if bright or high - low > max(_DARK_UNEVENNESS * take.full_scale, 0.25 * level):
        yield Finding("Light is reaching the sensor. Cap the lens, and darken the room if light leaks in.")
    elif (take.mean == 0).mean() > 0.5:
        text = (
            "Most pixels read 0, so the faintest light is cut off. Raise the camera's black level if you can."
        )
        yield Finding(text, grave=False)


def check_match(take: Take, dark: Take) -> Iterator[Finding]:
    if take.mean.shape != dark.mean.shape:
        sizes = f"This picture is {size_text(take.mean.shape)} and the dark {size_text(dark.mean.shape)}."
        yield Finding(f"{sizes} Take all steps with one region.")
        return
    for name in ("region", "bits", "gain", "exposure"):
        now, then = getattr(take.controls, name), getattr(dark.controls, name)
        if None not in (now, then) and now != then:
            noun = "bit depth" if name == "bits" else name
            text = f"The {noun} is not that of the dark frame. Take the dark again, or set the {noun} back."
            yield Finding(text, grave=name != "exposure")


def check_light(light: Light, *, faint: bool = False) -> Iterator[Finding]:
    """A `faint` sight is an ordinary snapshot, which need not fill the range."""
    take, share = light.take, light.share
    if share < _NO_LIGHT or light.level < 4 * take.noise / take.count**0.5:
        yield Finding("It is as dark as the dark frame. Is the cap still on, or the lamp off?")
    elif take.clipped > _CLIPPED_SHARE:
        yield Finding(f"{take.clipped:.1%} of the pixels are clipped. Dim the lamp until none is marked red.")
    elif share < (_TOO_DIM if faint else _DIM):
        text = f"It is too dim: {share:.0%} of full scale, where 70 to 80% is best. {_BRIGHTER}"
        yield Finding(text, grave=share < _TOO_DIM)
    elif take.noise > _UNSTEADY * light.level:
        yield Finding("The picture changed from frame to frame. Hold the mask still, under a steady lamp.")


def check_even(light: Light) -> Iterator[Finding]:
    ripple, _, lit = light.ripple()
    roughness = float(ripple[lit].std())
    if roughness > _ROUGH + light.noise:
        text = (
            f"The light is not even: it varies by {roughness:.0%} within a few pixels. Turn all mirrors on, "
            "and look at a plain card out of focus."
        )
        yield Finding(text, grave=roughness > _PATTERNED)


def check_pattern(light: Light) -> Iterator[Finding]:
    ripple, around, lit = light.ripple()
    low, high = 1 + np.quantile(ripple[lit], (0.01, 0.99))
    contrast = float((high - low) / max(high + low, 1e-9))
    if contrast < _LOW_CONTRAST:
        text = (
            f"The pattern has too little contrast: {contrast:.0%}. Show one pattern and hold it still, focus "
            "the mask on the sensor, and shade stray light."
        )
        yield Finding(text, grave=contrast < _FAINT_CONTRAST)
    elif light.even is not None and around[lit].std() > _BLOTCHY * around[lit].mean():
        text = "The light is patchy beside the even light's. Is the scene still before the lens?"
        yield Finding(text, grave=False)
