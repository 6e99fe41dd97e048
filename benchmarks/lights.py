"""Scenes that shine by themselves: lasers, lamps and dyes in spectra; sparks and pulses in video."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from common import Case, data, heading, row, start
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

from desci_core import Cacti, Problem
from desci_core.arrays import Flags, Floats
from desci_core.cameras.streak import Streak
from desci_core.optics import Cassi, Dispersion

BANDS, SPECTRAL_SIDE, VIDEO_SIDE = 28, 160, 128
NOISE = 0.005
RUNS = {
    "gap-tv": {"method": "gap-tv"},
    "fast": {"preset": "fast"},
    "balanced": {"preset": "balanced"},
    "balanced, ordinary": {"preset": "balanced", "scene_kind": "ordinary"},
}

Scene = tuple[str, Case, Callable[[Floats], str] | None]
"""A name, a case, and what to say of a result in the last column."""


def distances(places: np.ndarray, side: int) -> np.ndarray:
    """Of every pixel from each (row, column), as (places, side, side)."""
    return np.linalg.norm(np.indices((side, side)) - places[:, :, None, None], axis=1)


def bell(distance: np.ndarray, width: float) -> np.ndarray:
    return np.exp(-0.5 * np.square(distance / width))


def spectra(peaks: np.ndarray, width: float) -> np.ndarray:
    """(bands, peaks)."""
    return bell(np.subtract.outer(np.arange(BANDS), peaks), width)


def still(top: int, side: int) -> Floats:
    picture = loadmat(data() / "truth/clips/hockey.mat")["orig"][top : top + side, top : top + side, 0]
    return np.float32(picture / picture.max())


@cache
def toys() -> dict[str, Floats]:
    whole = loadmat(data() / "simulated/toys_cassi.mat")
    return {name: whole[name][:SPECTRAL_SIDE, :SPECTRAL_SIDE] for name in ("mask", "orig")}


def worst_angle(cube: Floats, truth: Floats, probes: Flags) -> str:
    found, true = (np.tensordot(probes, each, ((1, 2), (1, 2))) for each in (cube, truth))
    cosines = (found * true).sum(axis=1) / np.linalg.norm(found, axis=1) / np.linalg.norm(true, axis=1)
    return f"{np.degrees(np.arccos(cosines.clip(-1, 1))).max():.1f}°"


def brightest_ghost(cube: Floats, ground: Floats, lamps: Flags) -> str:
    """The most that a lamp's place shows in a frame where it is dark, over what it shows when lit."""
    light = np.tensordot(lamps, cube - ground, ((1, 2), (1, 2)))
    dark = np.tensordot(lamps, lamps, ((1, 2), (1, 2))) == 0
    return f"{(light * dark / light.diagonal()[:, None]).max():.0%}"


def spectral_scenes() -> Iterator[Scene]:
    optics = Cassi(toys()["mask"], Dispersion.even(BANDS, 2))

    def scene(name: str, cube: np.ndarray, probes: Flags) -> Scene:
        truth = cube.astype(np.float32)
        return name, Case.filmed(optics, truth), partial(worst_angle, truth=truth, probes=probes)

    away = distances(30 + 50 * np.indices((3, 3)).reshape(2, -1).T, SPECTRAL_SIDE)
    discs, probes = (16 - away).clip(0, 1), away < 10
    peaks = np.random.default_rng(0).permutation(np.linspace(2, BANDS - 2, 9).round())
    kinds = {"Lasers": (0.5, 0), "Lasers, lit ground": (0.5, 0.1), "LEDs": (1.2, 0.1), "Dyes": (3, 0.1)}
    for name, (width, ground) in kinds.items():
        yield scene(name, ground + np.tensordot(spectra(peaks, width), discs, 1), probes)
    textured = discs * (0.2 + 0.8 * still(48, SPECTRAL_SIDE))
    yield scene("Textured emitters", 0.05 + np.tensordot(spectra(peaks, 1.2), textured, 1), probes)
    apart = distances(np.array([(60, 58), (60, 102), (98, 80)]), SPECTRAL_SIDE)
    mixed = np.tensordot(spectra(np.array([7, 14, 20]), 2), ((44 - apart) / 6).clip(0, 1), 1)
    overlaps = (apart < 36) & np.roll(apart < 36, 1, axis=0)
    yield scene("Overlapping dyes", mixed, np.concatenate([apart < 12, overlaps]))
    broad = np.moveaxis(toys()["orig"], -1, 0)[:BANDS]
    line = spectra(np.array([17]), 0.5)[..., None] * discs[4]
    yield scene("A line over a broad ground", 0.5 * broad / broad.max() + line, probes[4:5])


def sparks(frames: int, widths: tuple[float, ...] = (2,)) -> np.ndarray:
    random, video = np.random.default_rng(0), np.zeros((frames, VIDEO_SIDE, VIDEO_SIDE))
    for width in np.resize(widths, 12):
        first, travel = random.uniform(30, VIDEO_SIDE - 30, 2), random.normal(0, 40, 2)
        path = first + np.outer(np.arange(frames) / frames, travel)
        video += random.uniform(0.3, 1) * bell(distances(path, VIDEO_SIDE), width)
    return video


def pulse(frames: int) -> np.ndarray:
    """It meets a mirror halfway."""
    time = np.arange(frames) / frames
    return bell(distances(np.column_stack([30 + 60 * np.abs(1 - 2 * time), 14 + 100 * time]), VIDEO_SIDE), 5)


def filmed(video: np.ndarray, *, streak: bool = False) -> Case:
    """Through soft masks with elements of 2 px, and with noise."""
    random, truth = np.random.default_rng(0), video.astype(np.float32)
    elements = random.random((len(truth), VIDEO_SIDE // 2, VIDEO_SIDE // 2)) < 0.5
    masks = gaussian_filter(elements.repeat(2, 1).repeat(2, 2).astype(np.float32), 0.6, axes=(1, 2))
    optics = Streak(masks[0], Dispersion.even(len(truth), 1, "down")) if streak else Cacti(masks)
    clean = optics.forward(truth)
    return Case(Problem(optics, random.normal(clean, NOISE * clean.max())), truth)


def video_scenes() -> Iterator[Scene]:
    yield "Sparks, 8 frames", filmed(sparks(8)), None
    yield "Sparks, 24 frames", filmed(sparks(24)), None
    yield "A pulse, 64 frames", filmed(pulse(64)), None
    turns, ground = 3 * 2 * np.pi * np.arange(16) / 16, 0.25 * still(64, VIDEO_SIDE)
    away = distances(VIDEO_SIDE * (0.5 + 0.34 * np.column_stack([np.sin(turns), np.cos(turns)])), VIDEO_SIDE)
    ghost = partial(brightest_ghost, ground=ground, lamps=away < 4)
    yield "Lamps in turn, 16 frames", filmed(ground + 0.8 * (6 - away).clip(0, 1)), ghost
    yield "Sparks of mixed widths, 16 frames", filmed(sparks(16, (1, 2, 3, 5))), None
    yield "A streaked pulse, 48 frames", filmed(pulse(48), streak=True), None


def table(scenes: list[Scene], last: str) -> None:
    """PSNR is over the whole cube, since single frames can be black. The other columns are of balanced."""
    heading("Scene", *RUNS, "Kind chosen", "Time over ordinary", "Lowest over peak", last)
    for name, case, judge in scenes:
        results, peak = {run: case.solved(**settings) for run, settings in RUNS.items()}, case.truth.max()
        errors = (np.square(each.cube - case.truth, dtype=float).mean() for each in results.values())
        chosen, ordinary = results["balanced"], results["balanced, ordinary"]
        row(
            name,
            *(float(10 * np.log10(peak**2 / error)) for error in errors),
            chosen.chosen["scene_kind"],
            chosen.seconds / ordinary.seconds,
            float(chosen.cube.min() / peak),
            judge(chosen.cube) if judge else "",
        )


if __name__ == "__main__":
    some = slice(None, None, 3) if start(__doc__) else slice(None)
    table(list(spectral_scenes())[some], "Worst probe")
    table(list(video_scenes())[some], "Brightest ghost")
