"""How near tracked speeds and white references come to known values, on generated scenes.

python benchmarks/measuring.py
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from desci_core import Recipe, Settings, capture_of_arrays, psnr, reconstruct, simulate
from desci_core.analysis.lines import Point
from desci_core.analysis.tracking import Mark, Track, follow
from desci_core.arrays import Floats

FRAMES = 8
RUNS = {
    "truth": None,
    "balanced": Settings(),
    "fast": Settings(preset="fast"),
    "GAP-TV": Settings(method="gap-tv"),
}
Scene = tuple[Floats, list[tuple[Point, float]]]
"""A video, and points of its first frame with their speeds."""


def discs() -> Iterator[Scene]:
    """Radii of 4 to 16 pixels, at 1.5 to 7 pixels a frame, over a patterned ground that stays."""
    y, x = np.mgrid[:96, :96]
    random = np.random.default_rng(5)
    for radius in (4, 8, 16):
        for speed in (1.5, 3, 5, 7):
            step = speed * np.exp(1j * random.uniform(0, 2 * math.pi))
            path = 48 + 48j + step * (np.arange(FRAMES) - 3.5)
            ground = 0.3 + 0.6 * ndimage.gaussian_filter(random.normal(size=x.shape), 2)
            covers = (radius + 0.5 - np.abs(x + 1j * y - path[:, None, None])).clip(0, 1)
            video = (ground * (1 - covers) + 0.9 * covers).astype(np.float32)
            yield video, [((round(path[0].real), round(path[0].imag)), speed)]


def sparks() -> Iterator[Scene]:
    """Twelve at a time, 2 pixels wide, on paths that cross. Those that begin alone are followed."""
    y, x = np.mgrid[:128, :128]
    random = np.random.default_rng(5)
    for _ in range(4):
        starts, steps = random.uniform(30, 98, (12, 2)) @ (1, 1j), random.normal(0, 5, (12, 2)) @ (1, 1j)
        away = np.abs(x + 1j * y - (starts + steps * np.arange(FRAMES)[:, None])[..., None, None])
        video = (random.uniform(0.3, 1, (12, 1, 1)) * np.exp(-(away**2) / 8)).sum(axis=1, dtype=np.float32)
        alone = np.sort(np.abs(starts - starts[:, None]))[:, 1] > 7
        pairs = zip(starts[alone].round(), np.abs(steps[alone]), strict=True)
        yield video, [((start.real, start.imag), speed) for start, speed in pairs]


def wheel() -> Iterator[Scene]:
    """Points all over the rim of the demo's large gear, which has 26 teeth and turns by one an exposure."""
    random, centre = np.random.default_rng(5), 89.5 + 85.5j
    points = np.round(centre + random.uniform(50, 72, 60) * np.exp(1j * random.uniform(0.3, 5.6, 60)))
    turn = 2 * math.pi / 26 / FRAMES
    yield simulate(Recipe()).truth, [((each.real, each.imag), turn * abs(each - centre)) for each in points]


def speed_errors(scene: Scene, settings: Settings | None) -> list[float]:
    video, points = scene
    masks = np.random.default_rng(6).random(video.shape) < 0.5
    if settings is not None:
        video = reconstruct(capture_of_arrays((video * masks).sum(axis=0), masks), settings).cube
    frames = dict(enumerate(video))
    paths = [follow(Track(1, (Mark(0, *point),)), frames.get) for point, _ in points]
    speeds = [(path.mean_speed if path else None) or 0 for path in paths]
    return [abs(found / true - 1) for found, (_, true) in zip(speeds, points, strict=True)]


def white() -> None:
    simulation = simulate(Recipe(system="cassi", size=(128, 128)))
    lamp = np.linspace(0.2, 1, simulation.frames, dtype=np.float32)[:, None, None]
    lamp[8] *= 2
    snapshot, card = (
        simulation.optics.forward(lamp * each) for each in (simulation.truth, 1 + 0 * simulation.truth)
    )
    card += np.random.default_rng(0).normal(0, 0.01 * card.mean(), card.shape)
    plain, relative = (
        reconstruct(
            capture_of_arrays(snapshot, simulation.masks, step=2, **more), Settings(preset="fast")
        ).cube
        for more in ({}, {"white": card})
    )
    for name, cube in (
        ("no reference", plain),
        ("the card, 1% noise", relative),
        ("the lamp known", plain / lamp),
    ):
        print(f"Reflectance with {name}: {psnr(cube, simulation.truth, 1):.2f} dB")


def main() -> None:
    for scenes in (discs, sparks, wheel):
        for name, settings in RUNS.items():
            errors = 100 * np.concatenate([speed_errors(scene, settings) for scene in scenes()])
            print(
                f"{scenes.__name__} in {name}: median {np.median(errors):.1f} %, worst {errors.max():.1f} %, "
                f"{(errors < 2).sum()} of {len(errors)} within 2 %",
                flush=True,
            )
    white()


if __name__ == "__main__":
    main()
