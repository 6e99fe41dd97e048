"""Frames as a still ground, and patches of light with sharp edges on it: lamps and flashes."""

from __future__ import annotations

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.blur import blurred, box
from desci_core.priors.planes import between, emphasis_of, total_variation
from desci_core.solver.data_step import DataTerm
from desci_core.solver.lights.fit import ROUND, LightFit, cube_of

# The first and last weights of TV. A ground that is smoothed too hard leaves its texture to some frame.
_LIGHT_WEIGHTS, _GROUND_WEIGHTS, _DARK_GROUND_WEIGHTS = (0.7, 0.14), (0.036, 0.009), (0.07, 0.02)
_MOMENTUM, _RECALL, _DAMPING = map(np.float32, (0.75, 0.85, 0.15))
# The ground's part of the residual, beside that of an average frame.
_GROUND_EMPHASIS = 0.5
# Where white is 1.
_DARK_GROUND = 0.05
_AROUND, _DARK_EMPHASIS, _RENEW_EVERY = (box(7),) * 2, 0.1, 5
# What a frame loses in a step where another is far brighter. Otherwise ghosts stay beside a lamp.
_RIVALRY = np.float32(0.06)


class Lamps(LightFit):
    """ADMM with TV, in which the residual goes to the frames that are lit already, and to the ground."""

    def __init__(self, data: DataTerm, rounds: int) -> None:
        """The weights fall for this many `rounds`."""
        super().__init__(data)
        still, self._ground = self._still_and_ground()
        self._lights = np.repeat(still - self._ground, len(self._zeros), axis=1)
        self._earlier, self.cube = (self._lights, self._ground), cube_of(self._lights + self._ground)
        lit = self._ground.mean() > _DARK_GROUND
        first, last = zip(_LIGHT_WEIGHTS, _GROUND_WEIGHTS if lit else _DARK_GROUND_WEIGHTS, strict=True)
        self._weights = np.geomspace(first, last, rounds * ROUND).tolist()
        self._openness = self._adjoint(np.ones_like(data.snapshot))
        self._ground_share = np.float32(_GROUND_EMPHASIS / len(self.cube))
        self._ground_gram = self._ground_share * data.forward(
            cube_of(self._openness.sum(axis=1, keepdims=True))
        )
        self._summed, self._seen_before = np.zeros_like(data.snapshot), data.forward(self.cube)

    def go_on_with(self, data: DataTerm) -> None:
        self.data = data

    def _round(self) -> None:
        data, workers = self.data, self.data.workers
        for index in range(ROUND):
            seen = data.forward(self.cube)
            if index % _RENEW_EVERY == 0:
                emphasis = emphasis_of(self._lights, _AROUND, _DARK_EMPHASIS, workers, sparse=True)
                gram = data.forward(cube_of(emphasis * self._openness))
                level = blurred(gram, _AROUND, workers) / (blurred(data.optics.psi, _AROUND, workers) + 1e-20)
                slack = _DAMPING * data.typical_psi * np.maximum(level, 1)
                inverse = data.valid / (gram + self._ground_gram + slack)
            self._summed = _RECALL * self._summed + (data.snapshot - seen) * data.valid
            push = (self._summed + data.snapshot - seen - _MOMENTUM * (seen - self._seen_before)) * inverse
            self._summed -= slack * push
            self._seen_before = seen
            self._step(self._adjoint(push), emphasis)

    def _step(self, push: Floats, emphasis: Floats) -> None:
        workers, (weight, ground_weight) = self.data.workers, self._weights[0]
        self._weights = self._weights[1:] or self._weights
        ground = between(
            self._earlier[1], self._ground, float(1 + _MOMENTUM), workers
        ) + self._ground_share * push.sum(axis=1, keepdims=True)
        push *= emphasis
        push += between(self._earlier[0], self._lights, float(1 + _MOMENTUM), workers)
        lights = total_variation(total_variation(push, weight, workers), weight, workers, floor=0)
        # What all frames have is ground.
        common = lights.min(axis=1, keepdims=True)
        lights -= common
        self._lights -= common
        self._earlier = self._lights, self._ground + common
        near = blurred(lights, _AROUND, workers)
        near *= _RIVALRY / (near.max(axis=1, keepdims=True) + np.float32(1e-9))
        lights *= near + (1 - _RIVALRY)
        self._lights, self._ground = lights, total_variation(ground, ground_weight, workers) + common
        self.cube = cube_of(lights + self._ground)
