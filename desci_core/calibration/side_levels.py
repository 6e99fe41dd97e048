"""What a second camera's values mean: its response, gain, black level and shading."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from desci_core.arrays import Flags, Floats
from desci_core.solver.side_step import cells

# The peak and the standard deviation, in nm, of a silicon sensor's response: bare, and red, green and blue.
_TYPICAL = {1: ((550, 170),), 3: ((610, 40), (535, 42), (460, 36))}
# Bands whose wavelengths are unknown, or mostly unseen by such a sensor, are laid over this range.
_VISIBLE, _LEAST_SEEN = (430.0, 670.0), 0.1
# Picture and cube are compared by the means of squares this wide, in which a rough cube is nearly right.
_CELL = 8
# Of a channel that sees the scene, the squares keep more than this share of the standard deviation.
_LEAST_SIGNAL = 0.2
# How dear a change of the response is, and over which share of the bands it is smooth.
_RIDGE, _SMOOTH = 1e-4, 0.15
# A further freedom is taken only if it brings the misfit down to this share. A black level is likelier.
_WORTHWHILE, _BLACK_WORTHWHILE = 0.6, 0.8
# The cube alone leaves about this misfit, and the solver refits what is less.
_CLOSE = 0.05
# In a small scene it can leave this much, so only more shows that a response is wrong.
_WRONG = 0.09


def typical_response(channels: int, bands: int, wavelengths: tuple[float, ...] | None) -> Floats:
    peaks, widths = np.array(_TYPICAL[channels]).T[..., None]
    for centres in (wavelengths or (), np.linspace(*_VISIBLE, bands)):
        response = np.exp(-0.5 * np.square((np.array(centres) - peaks) / widths))
        if response.max(axis=1, initial=0).min() > _LEAST_SEEN:
            break
    return response.astype(np.float32)


class Levels(NamedTuple):
    """`picture = gain · shading · (response @ cube) + black`."""

    response: Floats
    gain: np.ndarray
    """Infinite for a channel that sees nothing, whose response is then 0."""
    black: np.ndarray
    shading: Floats
    misfit: float
    """As a share of the picture's standard deviation."""
    reshaped: bool
    """Whether the response that was given is clearly wrong."""

    freed: bool = False
    """Whether it took another response, or shading, to fit."""

    def undone(self, picture: Floats) -> Floats:
        return ((picture - self.black[:, None, None]) / (self.gain[:, None, None] * self.shading)).astype(
            np.float32
        )


def fit_levels(
    picture: Floats, known: Flags, cube: Floats, response: Floats, *, guessed: bool
) -> Levels | None:
    """None if too little of the picture is known, or if it does not brighten with the cube."""
    side = int(np.clip(np.sqrt(known.sum()) // 12, 1, _CELL))
    cover = cells(known[None], side)[0]
    if (used := cover > 0.5).sum() < 2 * len(response) + 8:
        return None
    places = np.indices(known.shape, np.float32) / np.reshape(known.shape, (2, 1, 1)) - 0.5
    trends = np.concatenate([places, np.square(places), places.prod(axis=0)[None]])
    values, light, local = (
        cells(each * known, side)[:, used] / cover[used] for each in (picture, cube, trends)
    )
    spread = values.std(axis=1, keepdims=True) + 1e-30
    # Behind a filter, or under a laser, a channel may see nothing but its noise.
    if not (live := spread[:, 0] > _LEAST_SIGNAL * picture[:, known].std(axis=1) + 1e-6 * spread.max()).any():
        return None
    values, distances = values / spread, np.subtract.outer(*[np.linspace(0, 1, len(cube))] * 2)
    smooth = np.exp(-np.abs(distances) / _SMOOTH)
    changes = np.linalg.cholesky(smooth) / np.sqrt(_RIDGE * np.sum(smooth * (light @ light.T)) + 1e-30)

    def fitted(reshaped: bool, shaded: bool, raised: bool = True) -> Levels:
        shading, fits = np.zeros(len(trends)), np.zeros((len(values), 2 + len(cube)))
        for last in (False,) * 4 * shaded + (True,):
            lit = light * (1 + shading @ local)
            for fit, own, value in zip(fits, response, values, strict=True):
                design = np.vstack([own @ lit, np.full_like(value, raised), reshaped * changes.T @ lit])
                fit[:] = np.linalg.lstsq(
                    design @ design.T + np.diag([0, 0] + [1] * len(cube)), design @ value
                )[0]
            whole, black = fits[:, :1] * response + fits[:, 2:] @ changes.T, fits[:, 1:2]
            left = values - black - whole @ lit
            if not last:
                seen = whole @ light
                terms = np.concatenate([local, np.ones_like(local[:1])])[:, None] * seen
                shading += np.linalg.lstsq(terms.reshape(len(terms), -1).T, left.ravel())[0][:-1]
        gain = (whole @ light).sum(axis=1) / ((response @ light).sum(axis=1) + 1e-30)
        field = (1 + np.tensordot(shading, trends, 1)).clip(min=0.1).astype(np.float32)
        misfit = float(np.sqrt(np.square(left[live]).mean()))
        shape, gains = np.zeros_like(response), np.full(len(values), np.inf)
        shape[live], gains[live] = whole[live] / (gain[live, None] + 1e-30), (gain * spread[:, 0])[live]
        return Levels(shape, gains, (black * spread)[:, 0], field, misfit, reshaped)

    best = fitted(guessed, False, False)
    if (raised := fitted(guessed, False)).misfit < _BLACK_WORTHWHILE * best.misfit:
        best = raised
    as_given = best.misfit
    for freedoms in ((True, False), (guessed, True), (True, True)):
        if best.misfit > _CLOSE and (freer := fitted(*freedoms)).misfit < _WORTHWHILE * best.misfit:
            best = freer._replace(freed=True)
    best = best._replace(reshaped=best.reshaped and as_given > _WRONG)
    return best if (best.gain > 0).all() else None
