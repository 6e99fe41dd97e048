"""Learn GMM-TP's mixture from generated motion over CC0 pictures, and store it in resources/.

It is seeded, reads only pictures that ship with scikit-image, and takes about two minutes.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import skimage.data
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.special import expit
from skimage.transform import rescale

from desci_core.priors.mixture.trained import CONTRAST, DEPTH, FILE, POSES, SIDE, store

# Each is CC0, by scikit-image's documentation; resources/mixture_credits.md names the authors.
PICTURES = ("camera", "chelsea", "coffee", "brick", "grass", "gravel")
_HOW_OFTEN = np.array([5, 2, 4, 1, 0.5, 0.5]) / 13
_SCALES = (1.0, 0.7, 0.5, 0.35)
_COMPONENTS = 20
_CLIP_SIDE = 32
_SPEEDS = (0.15, 4.0)
"""Pixels a frame."""
_SORTING_DIMENSIONS = 112
_TELLING_CONTRAST = 0.08
_SENSOR_NOISE = 1 / 255


def pictures() -> list[list[np.ndarray]]:
    """Each picture in grey on 0–1, at each scale."""
    greys = (np.atleast_3d(getattr(skimage.data, name)()).mean(axis=-1) / 255 for name in PICTURES)
    return [[rescale(grey, scale, order=3) for scale in _SCALES] for grey in greys]


def path(random: np.random.Generator, moving: bool) -> np.ndarray:
    """(2, frames, rows, columns): the point that each voxel shows of a layer that slides and turns."""
    time = np.arange(DEPTH)[:, None, None] - (DEPTH - 1) / 2
    rows, columns = np.indices((_CLIP_SIDE, _CLIP_SIDE)) - (_CLIP_SIDE - 1) / 2
    speed = moving * np.exp(random.uniform(*np.log(_SPEEDS)))
    velocity = speed * np.exp(2j * np.pi * random.random())
    twist, push = speed * random.normal(size=(2, 2)) @ (1, 1j) * (0.004, 0.02)
    points = (rows + 1j * columns) * np.exp(twist * time) + velocity * time + push * time**2
    points *= 1j ** random.integers(4)
    return np.stack([points.real, points.imag])


def clip(random: np.random.Generator, sources: list[list[np.ndarray]]) -> np.ndarray:
    """A background, and half of the time a ragged cut-out that moves in front of it."""

    def layer(points: np.ndarray) -> np.ndarray:
        picture = sources[random.choice(len(sources), p=_HOW_OFTEN)][random.integers(len(_SCALES))]
        centre = random.uniform(0, picture.shape).reshape(2, 1, 1, 1)
        return map_coordinates(picture, points + centre, order=3, mode="mirror", prefilter=False)

    video = layer(path(random, moving=random.random() < 0.5))
    if random.random() < 0.5:
        points = path(random, moving=True)
        outline = gaussian_filter(random.normal(size=(64, 64)), 8, mode="wrap")
        outline /= np.hypot(*np.gradient(outline)).mean()
        cover = expit(3 * map_coordinates(outline, points, order=1, mode="grid-wrap"))
        video += cover * (layer(points) - video)
    return video + random.normal(0, _SENSOR_NOISE * random.random(), video.shape)


def blocks(video: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """One a row, at one brightness and contrast. Faint blocks are easy, so few of them are kept."""
    cut = sliding_window_view(video, (SIDE, SIDE), axis=(1, 2))[:, ::6, ::6]
    rows = np.moveaxis(cut, 0, -1).reshape(-1, SIDE * SIDE * DEPTH)
    rows = rows[random.random(len(rows)) < rows.std(axis=1) / _TELLING_CONTRAST]
    rows -= rows.mean(axis=1, keepdims=True)
    return (rows * CONTRAST / rows.std(axis=1, keepdims=True)).astype(np.float32)


def posed(rows: np.ndarray, pose: int) -> np.ndarray:
    return rows.reshape(-1, SIDE * SIDE, DEPTH)[:, POSES[pose]].reshape(rows.shape)


def covariance(rows: np.ndarray) -> np.ndarray:
    return (rows.T @ rows).astype(np.float64) / max(len(rows), 1)


def sort_into_components(
    rows: np.ndarray, rounds: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's component and pose, by EM with hard assignments on the leading principal components."""
    poses = range(len(POSES))
    axes = np.linalg.eigh(sum(covariance(posed(rows[::4], pose)) for pose in poses))[1]
    views = np.stack(
        [posed(rows, pose) @ axes[:, -_SORTING_DIMENSIONS:].astype(np.float32) for pose in poses]
    )
    ridge = (0.2 * CONTRAST) ** 2 * np.eye(_SORTING_DIMENSIONS)
    labels, turned = random.integers((_COMPONENTS, len(POSES)), size=(len(rows), 2)).T
    for left in reversed(range(rounds)):
        counts = np.bincount(labels, minlength=_COMPONENTS)
        for small in np.flatnonzero(counts < len(labels) / _COMPONENTS / 6) if left > 2 else ():
            # A component with too few blocks learns them by heart. It takes half of another's instead.
            members = np.flatnonzero(labels == random.choice(labels))
            labels[members[: len(members) // 2]] = small
        # The early rounds need only some of the blocks.
        sample = views if left < 3 else views[:, : len(rows) // 3]
        scores = np.empty((_COMPONENTS, *sample.shape[:2]), np.float32)
        for k in range(_COMPONENTS):
            members = np.flatnonzero(labels == k)
            factor = np.linalg.cholesky(covariance(views[turned[members], members]) + ridge)
            whitened = sample @ solve_triangular(factor, np.eye(len(factor)), lower=True).T.astype(np.float32)
            distances = np.einsum("pbi,pbi->pb", whitened, whitened)
            scores[k] = np.log(len(members) + 1) - np.log(factor.diagonal()).sum() - distances / 2
        labels, turned = np.divmod(scores.reshape(-1, sample.shape[1]).argmax(axis=0), len(POSES))
    return labels, turned


def learn(clips: int, rounds: int) -> tuple[np.ndarray, np.ndarray]:
    """The components' weights and covariances."""
    random, sources = np.random.default_rng(2014), pictures()
    rows = random.permutation(np.concatenate([blocks(clip(random, sources), random) for _ in range(clips)]))
    labels, turned = sort_into_components(rows, rounds, random)
    for pose in range(len(POSES)):
        rows[turned == pose] = posed(rows[turned == pose], pose)
    covariances = np.stack([covariance(rows[labels == k]) for k in range(_COMPONENTS)])
    # A block that is turned by 180° and played backwards moves as before, and is as likely.
    covariances = (covariances + covariances[:, ::-1, ::-1]) / 2
    counts = np.bincount(labels, minlength=_COMPONENTS) + 1
    return counts / counts.sum(), covariances


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clips", type=int, default=6000, help="how many clips to generate")
    parser.add_argument("--rounds", type=int, default=20, help="rounds of EM")
    parser.add_argument("--output", type=Path, default=FILE)
    options = parser.parse_args()
    store(options.output, *learn(options.clips, options.rounds))
    print(f"Wrote {options.output}, {options.output.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    main()
