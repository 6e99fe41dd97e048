"""One snapshot, taken out of its capture: all that is needed to solve and score it anywhere."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from desci_core.analysis.display import auto_levels
from desci_core.analysis.flicker import evened, exposures_of
from desci_core.arrays import Floats
from desci_core.axis import Axis
from desci_core.capture import Capture
from desci_core.optics.bayer import BayerPattern, mosaic_of
from desci_core.pipeline.part import Part, Step, score
from desci_core.pipeline.reconstruction import Reconstruction
from desci_core.pipeline.spool import LazyArray
from desci_core.solver.problem import Problem
from desci_core.solver.records import Result
from desci_core.solver.settings import Settings

# SSIM of a larger cube would keep Stop waiting.
_MOST_SCORED_ON_STOP = 2_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class SnapshotJob:
    place: int
    """In the recording, counted from 0."""
    problem: Problem
    picture: LazyArray
    """The snapshot as it is shown."""
    truth: LazyArray | None
    truth_mosaic: BayerPattern | None
    peak: float | None
    axis: Axis
    white_gains: Floats | None
    even_exposure: bool
    notes: tuple[str, ...]
    blank: Callable[[], Reconstruction]
    """Gives all that its result carries besides the cube. That may take long, as the inputs are hashed."""
    warnings: tuple[str, ...] = ()
    """Of this snapshot's own inputs."""
    side: dict[str, Any] | None = None
    """As in `Part`."""

    @classmethod
    def of(cls, capture: Capture, index: int, place: int | None = None) -> SnapshotJob:
        """`place` is needed where the capture is one file of a longer recording."""
        place, fit = index if place is None else place, capture.side_fit(index)
        return cls(
            place=place,
            problem=capture.problem(index),
            picture=picture_of(capture, index),
            truth=capture.truth(index),
            truth_mosaic=capture.truth_mosaic,
            peak=capture.truth_peak,
            axis=capture.axis,
            white_gains=capture.white_reference.gains if capture.white_reference else None,
            even_exposure=capture.resolved.even_exposure and not capture.camera.spectral,
            notes=(*capture.shared_notes, *(fit.notes if fit else ())),
            warnings=fit.warnings if fit else (),
            side={"used": fit.side is not None, **fit.record, "notes": list(fit.notes)} if fit else None,
            blank=partial(Reconstruction.of_capture, capture, Settings()),
        )

    def relative(self, cube: Floats) -> Floats:
        """A solver's cube, divided by any white reference, and evened if that is asked for."""
        cube = self._whitened(cube)
        return evened(cube) if self.even_exposure else cube

    def _whitened(self, cube: Floats) -> Floats:
        return cube if self.white_gains is None else cube / self.white_gains

    def in_time(self, cube: Floats) -> Floats:
        """A solver's cube as its result shows it."""
        return self.axis.in_order(self.relative(cube), self.place)

    def scorable(self, cube: Floats) -> Floats:
        """A solver's cube in the form of the truth."""
        return mosaic_of(self.in_time(cube), self.truth_mosaic)

    def part(self, result: Result, history: Sequence[Step] = ()) -> Part:
        """A solver's result, wherever it was computed, scored and put together with its snapshot."""
        hurried = result.status == "stopped" and result.cube.size > _MOST_SCORED_ON_STOP
        truth = None if self.truth is None or hurried else np.asarray(self.truth)
        cube = self.relative(result.cube)
        ignored = self.problem.side is not None and "second_camera" not in result.chosen
        return Part(
            index=self.place,
            cube=cube,
            levels=auto_levels(cube),
            snapshot=self.picture,
            exposures=() if self.axis.spectral else exposures_of(self._whitened(result.cube)),
            status=result.status,
            chosen=result.chosen,
            white=result.white,
            noise=result.noise,
            seconds=result.seconds,
            warnings=(*self.warnings, *result.warnings),
            side={**self.side, "used": False} if self.side and ignored else self.side,
            history=tuple(history),
            scores=score(self.scorable(result.cube), truth, self.peak, self.axis.spectral),
        )


def picture_of(capture: Capture, index: int) -> Floats:
    """The calibrated snapshot, or the part of it that sees the crop."""
    snapshot = capture.snapshot(index)
    snapshot = snapshot.reshape(-1, *snapshot.shape[-2:])[0]
    if (crop := capture.resolved.crop) is None:
        return snapshot
    more_rows, more_columns = np.subtract(snapshot.shape, capture.optics.cube_shape[1:3])
    return snapshot[
        crop.top : crop.rows.stop + more_rows, crop.left : crop.columns.stop + more_columns
    ].copy()
