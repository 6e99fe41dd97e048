"""A simulated exposure in pictures: the masked frames adding up to one snapshot."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from desci_core.analysis.display import Look, Picture, auto_levels, render
from desci_core.arrays import Floats
from desci_core.simulation.camera import Simulation

_LONGEST_SIDE = 640


class Moment(NamedTuple):
    """One frame or band on its way to the sensor."""

    scene: Picture
    mask: Picture
    masked: Picture
    """As it reaches the sensor: in colour, or moved by the prism."""
    total: Picture
    """What the sensor has gathered so far. The last one is the snapshot, with its noise."""


def storyboard(simulation: Simulation) -> Iterator[Moment]:
    """The moments of the first snapshot. Large pictures are thinned."""
    snapshot = simulation.snapshots[0]
    # An odd stride meets all four sites of a Bayer mosaic.
    stride = math.ceil(max(snapshot.shape) / _LONGEST_SIDE) | 1
    scene_look = Look(levels=(0, auto_levels(simulation.truth[: simulation.frames])[1]))
    sensor_look = Look(levels=(0, auto_levels(snapshot)[1]))

    def picture(values: Floats, look: Look, wavelength: float | None = None) -> Picture:
        return render(values[::stride, ::stride], look, wavelength=wavelength)

    total = np.zeros_like(snapshot)
    for number, (mask, light) in enumerate(simulation.exposures()):
        total += light
        frame = simulation.truth[number]
        wavelength = simulation.wavelengths[number] if simulation.wavelengths else None
        yield Moment(
            picture(frame, scene_look, wavelength),
            picture(mask, Look(levels=(0, 1))),
            picture(frame * mask[..., None] if frame.ndim == 3 else light, scene_look, wavelength),
            picture(snapshot if number == simulation.frames - 1 else total, sensor_look),
        )
